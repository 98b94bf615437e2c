"""``python -m sweeps`` is ``owcsweep``."""

from sweeps.cli import main

main()
