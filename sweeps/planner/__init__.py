"""``owcsweep planner``: a page on which a config is edited as a floor plan. ``page/`` has its scripts."""
