"""From a requirement to a design. ``work.py`` tells the steps in order, and docs/design.md says why."""
