"""Stored results, read back: their means, rankings, scores and exports."""
