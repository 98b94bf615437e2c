"""From files, presets and overrides to a checked ``Config``."""
