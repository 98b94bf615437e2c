"""``owcsweep plot``: any column against any key, as a figure for a paper. The report draws with the same code."""
