"""Ways to choose a divergence for each height. Each takes an environment and returns an ``Outcome``."""
