"""A job's entry point. It runs on whatever Python the cluster has, so it checks that before importing more."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path

#: The dependencies in pyproject.toml, by the names under which they are imported.
_NEEDED = (
    "chardet",
    "cloudpickle",
    "cmaes",
    "ezdxf",
    "filelock",
    "fsspec",
    "gymnasium",
    "jinja2",
    "matplotlib",
    "mlflow",
    "numba",
    "numpy",
    "optuna",
    "PIL",
    "photompy",
    "polars",
    "psutil",
    "pydantic",
    "pyldt",
    "ray",
    "rich",
    "ruamel",
    "scipy",
    "shapely",
    "sklearn",
    "starlette",
    "threadpoolctl",
    "typer",
    "uvicorn",
    "yaml",
)


def main() -> None:
    """Run the command that was uploaded with the job."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.stderr.write(f"Error: the cluster runs Python {sys.version.split()[0]}: start it with 3.11 or newer\n")
        sys.exit(2)
    missing = [name for name in _NEEDED if find_spec(name) is None]
    if missing:
        sys.stderr.write(f"Error: {sys.executable} on the cluster lacks {', '.join(missing)}: submit with --install\n")
        sys.exit(2)
    from sweeps.cli import main as command_line

    command_line(json.loads(Path("arguments.json").read_bytes()))


if __name__ == "__main__":
    main()
