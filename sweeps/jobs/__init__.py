"""Sweeps and studies as jobs on a Ray cluster."""
