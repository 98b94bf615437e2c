"""Optuna studies: tuning, and calibration to measurements."""
