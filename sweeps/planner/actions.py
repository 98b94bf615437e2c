"""What each of the page's requests does. Any thread may call these."""

import shlex
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from owcsim.scene.detectors import Detector, catalogue
from sweeps.config import presets
from sweeps.config.text import read_text
from sweeps.errors import InputError, OwcsweepError, reason
from sweeps.planner import answers, uploads
from sweeps.planner.answers import Look
from sweeps.planner.changes import Changes
from sweeps.planner.controls import controls_of
from sweeps.planner.designing import Designing
from sweeps.planner.draft import MOST_TEXT_BYTES, Draft, Step, mark_of
from sweeps.planner.edits import ControlEdit, Edit, ItemEdit, OutlineEdit, edited, preset_text, with_changes
from sweeps.planner.items import file_behind, in_place_of_the_room, items_of
from sweeps.planner.papers import papers_for
from sweeps.planner.reading import Source, fault_of, noted_warnings, read
from sweeps.planner.uploads import DrawingChoice
from sweeps.planner.workers import Worker
from sweeps.store.files import write

Reply = dict[str, Any]
Point = tuple[float, float]


class Planner:
    """A draft, two workers, and perhaps a design that is being searched for."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._lock = threading.RLock()
        self._quick = Worker()  # A drag must not wait for the last answer.
        self._slow = Worker()
        self._designing: Designing | None = None
        self._designed_mark = ""  # That of the text with the last design's answer.
        self._drawing: DrawingChoice | None = None
        self._upload: Reply = {}  # What was found in the last one.
        self._papers: tuple[object, dict[str, bytes]] = (None, {})

    def close(self) -> None:
        """End all work."""
        self._quick.close()
        self._slow.close()
        self.stop_design()
        self._forget_drawings()

    def _forget_drawings(self) -> None:
        for file in self._draft.folder.glob("backdrop-*.dxf"):
            file.unlink(missing_ok=True)

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Keep other threads from the draft. Warnings come with the answer, and not in the terminal at each edit."""
        with self._lock, noted_warnings():
            yield

    @property
    def path(self) -> Path:
        """The config's file."""
        return self._draft.path

    @property
    def _source(self) -> Source:
        with self._lock:
            return self._draft.source

    def opening(self) -> Reply:
        """Return what does not change, for a page that has just been loaded."""
        parts = [(part.name, _in_words(part)) for part in catalogue()]
        return {
            "file": self.path.name,
            "folder": str(self.path.resolve().parent),
            "presets": presets.names(),
            "parts": parts,
            "is_restored": self._draft.is_restored,
            "is_blank": self._source.text == preset_text(None) and not self.path.exists(),
            "most_upload_bytes": uploads.MOST_UPLOAD_BYTES,
        }

    def standing(self) -> Reply:
        """Return what can change without the page's doing."""
        with self._held():
            standing = self._draft.standing
            design = self._designing and self._designing.standing
            if design and design["state"] == "done" and standing["mark"] != self._designed_mark:
                design = {"state": "edited", "lines": ["The plan has changed since the last design."]}
            return standing | {"design": design}

    def plan(self, *notes: str) -> Reply:
        """Return the text and what is on the plan. A text whose keys are bad has only its fault."""
        with self._held():
            reply = self.standing() | self._draft.step._asdict() | {"notes": notes, "fault": None}
            try:
                reading = read(self._source)
                reply["items"] = items_of(reading.shown)
                reply["mounting"] = reading.shown.design.mounting.model_dump(mode="json")
                reply["controls"] = controls_of(reading)
                reply["swept"] = sorted(reading.swept)
                command = f"owcsweep run {shlex.quote(str(self.path))}"
                reply["commands"] = [command] if reading.swept else [command, f"{command} array.size=4,6,8"]
                reading.prepared()
            except InputError as error:
                reply["fault"] = fault_of(error, self.path)
            except Exception as error:  # The text must still be shown, or nobody could mend it.
                reply["fault"] = {"message": f"The config cannot be checked: {reason(error)}", "line": None}
            return reply

    def edit(self, mark: str, edit: Edit) -> Reply:
        """Make an edit of the text that has this mark."""
        with self._held():
            source = self._source
            if mark != mark_of(source.text):
                raise OwcsweepError("The config was changed meanwhile, by a design or in another tab: do that again")
            file = file_behind(read(source), edit.kind) if isinstance(edit, ItemEdit) else None
            text = edited(source, edit)
            is_new = getattr(edit, "is_new", False)
            self._draft.take(Step.of_a_new_room(text) if is_new else self._draft.step._replace(text=text))
            notes = [f"The rows of {file} now stand in the config. That file is as it was."] if file else []
            return self.plan(*notes)

    def to_the_draft(self, action: Callable[[Draft], None]) -> Reply:
        """Undo, redo or load."""
        with self._held():
            action(self._draft)
            return self.plan()

    def save(self, overwrite: bool = False) -> Reply:
        """Write the file. Only with ``overwrite`` is that done over another program's change."""
        with self._held():
            kept = self._draft.save(overwrite=overwrite)
            return self.plan(*([f"The room that was in {self.path.name} is kept as {kept.name}."] if kept else []))

    def coarse_map(self, look: Look, edit: ItemEdit | ControlEdit | None) -> Reply:
        """Follow an edit that is under way."""
        return self._quick.call_latest(answers.coarse_map, self._source, look, edit)

    def answer(self, look: Look) -> Reply:
        """Return the fine map and the figures."""
        return self._slow.call_latest(answers.whole_answer, self._source, look)

    def budget(self, look: Look, point_m: Point) -> Reply:
        """Return a place's link budget."""
        return self._quick.call_latest(answers.budget_at, self._source, look, point_m)

    def paper(self, look: Look, name: str) -> bytes:
        """Return one of the installer's papers. All are made at once, and kept for the next call."""
        asked = self._source, look
        made_for, papers = self._papers
        if made_for != asked:
            papers = self._slow.call(papers_for, *asked)
            self._papers = asked, papers
        return papers[name]

    def upload_drawing(
        self, content: bytes, name: str, layers: list[str], unit: str | None, gap_m: float | None
    ) -> Reply:
        """Find the rooms of a DXF file."""
        path = self._draft.folder / f"backdrop-{mark_of(content)}.dxf"
        self._forget_drawings()
        write(path, content)
        choice = DrawingChoice(path, name, tuple(layers), unit, gap_m)
        found = self._slow.call(uploads.rooms_in, choice)
        self._drawing, self._upload = choice, found
        return found

    def take_room(self, point_m: Point) -> Reply:
        """Put one of them on the plan."""
        if not (self._drawing and "backdrop" in self._upload):
            raise InputError("Open a drawing first")
        settings, warnings = self._slow.call(uploads.room_in, self._drawing, point_m)
        with self._held():
            text = with_changes(self._source, in_place_of_the_room(settings))
            self._draft.take(Step.of_a_new_room(text, self._upload["backdrop"]))
            next_steps = "A drawing has no heights: set the ceiling's under Settings. Then add desks as zones."
            return self.plan(*warnings, next_steps)

    def upload_config(self, content: bytes) -> Reply:
        """Return a file's text, in whichever encoding it is."""
        path = self._draft.folder / "upload.yaml"
        write(path, content)
        try:
            with self._held():
                return {"text": read_text(path, MOST_TEXT_BYTES)}
        except InputError as error:
            raise InputError(fault_of(error, path)["message"]) from None
        finally:
            path.unlink()

    def upload_picture(self, content: bytes) -> Reply:
        """Check a picture, and keep its pixels."""
        self._upload = self._slow.call(uploads.plain_picture, content, self._draft.folder)
        return self._upload

    def take_picture(self, metres_per_pixel: Annotated[float, Field(gt=0, le=100)]) -> Reply:
        """Lay it under a new room that is as large as itself."""
        if "pixels" not in self._upload:
            raise InputError("Open a picture first")
        x_m, y_m = (round(pixels * metres_per_pixel, 3) for pixels in self._upload["pixels"])
        room = OutlineEdit(of="outline", corners_m=[(0, 0), (x_m, 0), (x_m, y_m), (0, y_m)], is_new=True)
        with self._held():
            backdrop = {"file": self._upload["file"], "sides_m": [x_m, y_m]}
            self._draft.take(Step.of_a_new_room(edited(self._source, room), backdrop))
            return self.plan()

    def backdrop(self, name: str) -> Path:
        """Return the file of a picture or of a drawing's lines."""
        files = {file.name: file for kind in ("png", "json") for file in self._draft.folder.glob(f"backdrop-*.{kind}")}
        if name not in files:
            raise InputError("The picture or drawing under the plan is gone")
        return files[name]

    def start_design(self) -> Reply:
        """Start a search, unless one is running."""
        with self._held():
            if not (self._designing and self._designing.standing["state"] == "running"):
                take = partial(self._take_design, self._source)
                self._designing = Designing(read(self._source), self.path, self._draft.folder, take)
            return self.plan()

    def _take_design(self, searched: Source, changes: Changes) -> list[str]:
        with self._held():
            was_edited = self._source.text != searched.text
            self._draft.take(self._draft.step._replace(text=with_changes(self._source, changes)))
            self._designed_mark = mark_of(self._source.text)
        return ["You edited the config during the search. This is about it as it was before."] if was_edited else []

    def stop_design(self) -> Reply:
        """End any search."""
        if self._designing:
            self._designing.stop()
        return self.standing()


def _in_words(part: Detector) -> str:
    kind = "avalanche" if part.multiplication > 1 else "PIN"
    return f"{kind}, {part.area_m2 * 1e6:.2g} mm², {part.bandwidth_hz / 1e6:,.0f} MHz"
