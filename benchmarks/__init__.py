"""Measurements behind the figures in the docs. ``python -m benchmarks`` runs those of speed and memory."""
