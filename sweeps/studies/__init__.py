"""Optuna studies: tuning, and calibration to measurements."""

import warnings

# In a notebook without widgets, importing Optuna warns about a progress bar that is never shown here.
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", message="IProgress not found")
    import optuna  # noqa: F401
