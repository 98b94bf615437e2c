"""Finds rooms in an architect's drawing, and writes them as configs."""
