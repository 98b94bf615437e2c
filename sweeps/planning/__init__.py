"""From a config to its scenarios."""
