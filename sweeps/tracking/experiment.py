"""One sweep's runs in an MLflow experiment, which it may share with other people's sweeps of the same name.

Params cannot be changed, so a run whose content has changed is replaced. The new one is made first, and takes over
what users have added to the old one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from sweeps.store.owner import Owner
from sweeps.tracking.runs import Run
from sweeps.tracking.writers import Writer

if TYPE_CHECKING:
    from mlflow import MlflowClient

#: The tags that hold ``Run.key``, ``Run.version``, ``Run.name`` and ``Owner.id``.
KEY = "owcsweep.key"
VERSION = "owcsweep.version"
NAME = "owcsweep.name"
SWEEP = "owcsweep.sweep"
#: The version of a summary that has only progress so far.
UNFINISHED = "unfinished"
#: The version of a run that we have deleted. Restoring an experiment brings all its deleted runs back.
REPLACED = "replaced"

_LONGEST_NAME = 250
_LONGEST_TAG = 8000


class Logged(NamedTuple):
    """A run that an experiment has."""

    run_id: str
    version: str
    status: str

    @property
    def is_whole(self) -> bool:
        """Whether all its content was logged."""
        return self.status != "RUNNING" and self.version != UNFINISHED


def search(client: "MlflowClient", experiment_id: str, condition: str) -> Iterator[Any]:
    """Yield the runs that meet a condition, the newest first."""
    page = client.search_runs([experiment_id], condition, max_results=1000)
    yield from page
    while page.token:
        page = client.search_runs([experiment_id], condition, max_results=1000, page_token=page.token)
        yield from page


class Experiment:
    """Adds, replaces and deletes the runs of one owner, and never changes another's."""

    def __init__(
        self, client: "MlflowClient", experiment_id: str, writer: Writer, owner: Owner, *, is_shared: bool
    ) -> None:
        self.client = client
        self.id = experiment_id
        self.owner = owner
        #: The runs that have been made whole through this object.
        self.added = 0
        self._writer = writer
        self._is_shared = is_shared
        self._own: dict[str, list[Logged]] = defaultdict(list)  # By key, the newest first.
        self._unowned: set[tuple[str, str]] = set()  # The keys and versions of release 1.0.0's runs on a server.
        self.read()

    def read(self, *, only_running: bool = False) -> None:
        """Find out which runs there are."""
        condition = f"tags.`{KEY}` LIKE '%'"
        if only_running:
            condition += " AND attributes.status = 'RUNNING'"
        self._own.clear()
        restored = []
        for run in search(self.client, self.id, condition):
            tags = run.data.tags
            logged = Logged(run.info.run_id, tags.get(VERSION, ""), run.info.status)
            if logged.version == REPLACED:
                restored.append(logged)
            elif tags.get(SWEEP) == self.owner.id or not self._is_shared:
                self._own[tags[KEY]].append(logged)
            elif SWEEP not in tags and logged.is_whole:
                self._unowned.add((tags[KEY], logged.version))
        for logged in restored:
            self.client.delete_run(logged.run_id)

    def keys(self) -> set[str]:
        """Return the keys that have a run."""
        return {key for key, runs in self._own.items() if runs} | {key for key, _ in self._unowned}

    def runs_of(self, key: str) -> list[Logged]:
        """Return the owner's runs of a key, the newest first."""
        return list(self._own[key])

    def whole_run(self, key: str, version: str) -> Logged | None:
        """Return the owner's run that has this content."""
        return next((run for run in self._own[key] if run.is_whole and run.version == version), None)

    def put(self, runs: Iterable[Run]) -> None:
        """Log the runs that are new or have changed."""
        batch = []
        for run in runs:
            present = self.whole_run(run.key, run.version)
            if present:
                self.keep_only(run.key, present)
            elif (run.key, run.version) not in self._unowned:
                batch.append(run)
            if len(batch) == self._writer.runs_at_once:
                self._put_batch(batch)
                batch = []
        self._put_batch(batch)

    def _put_batch(self, runs: list[Run]) -> None:
        for run, logged in zip(runs, self.create(runs), strict=True):
            self.added += 1
            self.keep_only(run.key, logged)

    def create(self, runs: list[Run]) -> list[Logged]:
        """Log runs beside any that have their keys."""
        run_ids = self._writer.add([self._labelled(run) for run in runs])
        created = [Logged(run_id, run.version, run.status) for run_id, run in zip(run_ids, runs, strict=True)]
        for run, logged in zip(runs, created, strict=True):
            self._own[run.key].insert(0, logged)
        return created

    def _labelled(self, run: Run) -> Run:
        name = run.name[:_LONGEST_NAME]
        tags = {key: value[:_LONGEST_TAG] for key, value in run.tags.items()}
        tags |= {KEY: run.key, VERSION: run.version, NAME: name, SWEEP: self.owner.id, "mlflow.user": self.owner.user}
        return replace(run, name=name, tags=tags)

    def keep_only(self, key: str, heir: Logged) -> None:
        """Delete the other runs of a key, once this one has what users added to them."""
        for run in self.runs_of(key):
            if run.run_id != heir.run_id:
                self._hand_over(run.run_id, heir.run_id)
                self.discard(key, run)
        self._own[key] = [heir]

    def _hand_over(self, old_id: str, new_id: str) -> None:
        """Copy the note, the tags and a changed name, except those that the new run has been given itself."""
        old = self.client.get_run(old_id)
        new = self.client.get_run(new_id)
        for key, value in old.data.tags.items():
            if key not in new.data.tags and not key.startswith("owcsweep."):
                self.client.set_tag(new_id, key, value)
        our_new_name = new.data.tags.get(NAME, new.info.run_name)
        was_renamed = old.info.run_name != old.data.tags.get(NAME, our_new_name)
        if was_renamed and new.info.run_name == our_new_name:
            self.client.update_run(new_id, name=old.info.run_name)

    def discard(self, key: str, run: Logged) -> None:
        """Delete a run. MLflow still lists it among the deleted ones."""
        if run.status == "RUNNING":
            self.client.set_terminated(run.run_id, "KILLED")
        self.client.set_tag(run.run_id, VERSION, REPLACED)
        self.client.delete_run(run.run_id)
        self._own[key].remove(run)

    def tidy(self, keys: Iterable[str]) -> None:
        """Leave each of the keys its newest whole run, and none whose logging was cut short."""
        for key in keys:
            whole = [run for run in self._own[key] if run.is_whole]
            if whole:
                self.keep_only(key, whole[0])
            else:
                for run in self.runs_of(key):
                    self.discard(key, run)
