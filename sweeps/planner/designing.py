"""Runs ``owcsweep design`` on the page's config, and turns its answer into changes."""

import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweeps.config.schema import Config
from sweeps.config.yamlfile import Document, dump
from sweeps.errors import OwcsweepError, reason
from sweeps.planner.changes import Changes, given
from sweeps.planner.controls import searches_the_array
from sweeps.planner.reading import Reading
from sweeps.report.design import design_headline
from sweeps.results.design import design_in
from sweeps.results.sweep import load
from sweeps.store.files import folder_name, write
from sweeps.store.folder import BEST, REPORT
from sweeps.studies.design.stages import Stage
from sweeps.studies.design.start import with_full_space

MOST_DESIGN_S = 3600.0
_GRACE_S = 15.0
_WORKSPACE = Path("runs")
#: With these from ``best.yaml``, the page and ``run`` repeat the design's own check.
_OF_ITS_CHECK = (
    *("array.beams", "grid.sampling", "grid.samples", "grid.seed"),
    *("tolerances.builds", "traffic.drops", "traffic.seed", "seeds"),
)


class Designing:
    """One search, which starts when this is made. ``take`` is given its changes, and returns any remarks."""

    def __init__(self, reading: Reading, path: Path, folder: Path, take: Callable[[Changes], list[str]]) -> None:
        self._reading = reading
        self._config = with_full_space(reading.config)
        self._take = take
        name = f"{path.stem[:90]}-design"
        self._results = _WORKSPACE / folder_name(name)
        self._file = folder / "design.yaml"
        write(self._file, dump(_to_search(self._config, path) | {"name": name}))
        with suppress(OSError):  # The command says so if the folder cannot be written.
            (self._results / BEST).unlink()  # It would pass for this search's, if that fails.
        #: For the page. ``state`` is running, stopped, failed or done.
        self.standing: dict[str, Any] = {"state": "running", "share": 0, "lines": ["Starting"]}
        self._why_stopped = ""
        program = [sys.executable, "-P", "-m", "sweeps"]  # With -P, no file of the user's is taken for a library.
        command = [*program, "design", str(self._file), "--out", str(_WORKSPACE), "--no-tracking"]
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        too_long = f"Stopped at the planner's limit of {MOST_DESIGN_S / 60:g} minutes: owcsweep design has none."
        self._limit = threading.Timer(MOST_DESIGN_S, self.stop, [too_long])
        self._limit.daemon = True
        self._limit.start()
        threading.Thread(target=self._follow, daemon=True).start()

    def stop(self, why: str = "Stopped.") -> None:
        """End it as Ctrl-C would, and wait for that."""
        if self._process.poll() is not None:
            return
        self._why_stopped = why
        self._process.send_signal(signal.SIGTERM)
        try:
            self._process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def _follow(self) -> None:
        assert self._process.stderr
        error = line = ""
        for line in map(str.strip, self._process.stderr):
            if stage := re.match(r"Stage (\d+) of", line):
                self.standing = {"state": "running", "share": (int(stage[1]) - 0.5) / len(Stage), "lines": [line]}
            elif line.startswith("Error: "):
                error = re.sub(rf"^{re.escape(str(self._file))}(, line \d+)?: ", "", line.removeprefix("Error: "))
        status = self._process.wait()
        self._limit.cancel()
        if self._why_stopped:
            self.standing = {"state": "stopped", "lines": [f"{self._why_stopped} The plan is as it was."]}
        elif error or not (self._results / BEST).exists():
            self.standing = {"state": "failed", "lines": [error or f"The design ended with status {status}: {line}"]}
        else:
            try:
                self.standing = {"state": "done", "lines": self._put_on_the_plan()}
            except Exception as refusal:  # Whatever it is, the page must not go on waiting.
                kept = f"The design is in {self._results / BEST}, but could not be put on the plan."
                self.standing = {"state": "failed", "lines": [kept, reason(refusal)]}

    def _put_on_the_plan(self) -> list[str]:
        sweep = load(self._results)
        record = design_in(sweep.manifest)
        if record is None:
            raise OwcsweepError(f"The design failed: see owcsweep status {self._results}")
        best = Document((self._results / BEST).read_text(encoding="utf-8"), BEST).data
        changes = {key: value for key in _OF_ITS_CHECK if (value := given(best, key))} | record.best
        changes["array.positions_m" if "array.access_points" in record.best else "array.access_points"] = None
        # The answer settles these keys. A later search must be as free as this one.
        space = self._config.design.model_dump(mode="json", exclude_defaults=True)["space"]
        changes["design.space"] = space | (given(self._reading.data, "design.space") or {})
        return [*self._take(changes), *design_headline(sweep, record), f"Its report is {self._results / REPORT}."]


def _to_search(config: Config, path: Path) -> dict[str, Any]:
    """Return a config that can be run from any folder. If the array is free, so is a divergence that was settled."""
    data = config.model_dump(mode="json", exclude_defaults=True)
    folders = [path.parent / folder for folder in (".", *config.execution.python_path)]
    data.setdefault("execution", {})["python_path"] = [str(folder.resolve()) for folder in folders]
    if len(config.divergences_deg) == 1 and searches_the_array(config):
        (angle_deg,) = config.divergences_deg
        data["divergences_deg"] = {
            "start": round(angle_deg / 3, 1) or angle_deg,
            "stop": min(2 * angle_deg, 60),
            "step": 0.1,
        }
    return data
