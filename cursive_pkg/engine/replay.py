"""The short way through an edit: the jobs of the last build are gone through again, and not worked out anew.

Which jobs a build has follows from its snapshot's shape, from the metadata of its results, and from some of their
outputs. Most edits change none of that, not even one that adds a procedure. Then only the jobs that a changed output or
table reaches need another result, and the build takes a time that hardly depends on the size of the program. At the
first result that could lead to other jobs the replay gives up. An ordinary build follows, and finds in the cache what
was done so far.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from cache.digests import Digest
from compiler.actions.protocol import (
    ANCHORS,
    DOCS,
    GRAPH,
    IR,
    ITEM_RESULTS,
    LAYERS,
    LINES,
    NEEDS,
    OBJECT,
    OUTLINE,
    REACH,
    SOURCE,
    SYNTAX,
    Stage,
)
from compiler.model.staged import CODEGEN
from compiler.tables import BODIES, FACTS, INTERFACE, SUMMARIES, WHOLE_PROGRAM_TABLES, WRITTEN, encode, table_name
from cursive_pkg.engine.analysis import Analysis
from cursive_pkg.engine.scheduler import CrashError, Job, Scheduler
from cursive_pkg.engine.state import Step, SuccessfulBuild
from cursive_pkg.project.snapshot import Snapshot

_HANDED_ON = frozenset([SYNTAX, OUTLINE, LINES, IR, REACH, ITEM_RESULTS, LAYERS, GRAPH, DOCS, NEEDS])
"""The outputs that the driver gives to later jobs, or leaves alone, without ever looking into them."""
_TABLES_HANDED_ON = INTERFACE, BODIES, FACTS, SUMMARIES, *WHOLE_PROGRAM_TABLES
_GATHERING = {Stage.DECLARE: OUTLINE, Stage.WHOLE_PROGRAM: REACH, Stage.LOCATE: LINES}
"""The stages that take this one output of several modules, each named after the module or its file."""
_MOST_JOBS = 24
"""A replay runs one job at a time, so an edit that reaches more is better served by an ordinary build."""


class Recording(Struct, dict=True):
    """A build that succeeded, as a long-lived process remembers it."""

    snapshot: Snapshot
    setting: bytes
    """All else that the jobs depend on: the options and the flags."""
    jobs: list[Job]
    """The jobs in the order in which they ended."""
    steps: dict[str, Step]
    """The step of each job by its name, in the same order."""
    tables: dict[str, Digest]
    published_at: Mapping[str, int]
    success: SuccessfulBuild

    @cached_property
    def users(self) -> Mapping[Digest | str, list[int]]:
        """The positions of the jobs that take each digest as an input, or ask of each table."""
        found: dict[Digest | str, list[int]] = defaultdict(list)
        for position, step in enumerate(self.steps.values()):
            for digest in step.inputs.values():
                found[digest].append(position)
            for table in step.tables:
                found[table].append(position)
        return found

    def blobs(self) -> set[Digest]:
        """What a replay may need besides outputs. The driver made some of these, and no cache has them."""
        return {*self.tables.values(), *(used for used in self.users if isinstance(used, bytes))}


def record(analysis: Analysis, setting: bytes, success: SuccessfulBuild) -> Recording | None:
    """The recording of a build, unless the driver has looked into outputs that a replay would take to be opaque."""
    scheduler, snapshot = analysis.scheduler, analysis.snapshot
    if snapshot.has_tests or CODEGEN in analysis.parsed or len(scheduler.jobs) != len(scheduler.steps):
        return None
    return Recording(
        snapshot, setting, scheduler.jobs, scheduler.steps, scheduler.tables, scheduler.published_at, success
    )


class _Change(NamedTuple):
    """An output, or a module's source, has a new digest."""

    subject: str
    name: str
    digest: Digest


class _GiveUpError(Exception):
    pass


async def replay(last: Recording, snapshot: Snapshot, scheduler: Scheduler) -> Recording | None:
    """The build of `snapshot`, unless it differs too much from the last. `scheduler` gets the steps that changed."""
    edited = snapshot.edited_since(last.snapshot)
    if edited is None or len(edited) > _MOST_JOBS:
        return None
    try:
        return await _Replay(last, snapshot, scheduler).run(edited)
    except (_GiveUpError, CrashError):
        return None


class _Replay:
    def __init__(self, last: Recording, snapshot: Snapshot, scheduler: Scheduler) -> None:
        self._last = last
        self._snapshot = snapshot
        self._scheduler = scheduler
        scheduler.tables = dict(last.tables)
        self._objects = list(last.success.objects)
        self._changes: dict[Digest, _Change] = {}
        """What has changed, by its old digest."""
        self._changed_tables: set[str] = set()
        self._reached: list[int] = []
        """A heap of the positions of the jobs that a change reaches. Those up to `_position` lie behind."""
        self._position = -1

    async def run(self, edited: list[str]) -> Recording:
        last, scheduler = self._last, self._scheduler
        for module in edited:
            source = self._snapshot.modules[module]
            change = _Change(module, SOURCE, scheduler.cache.hold(source.data, source.digest))
            self._note(last.snapshot.modules[module].digest, change)
        jobs = list(last.jobs)
        while self._reached:
            if (position := heappop(self._reached)) > self._position:
                self._position, old = position, last.steps[jobs[position].name]
                jobs[position] = job = self._updated(jobs[position])
                self._compare(job, old, await self._step_for(job, old, position))
        steps, success = last.steps | scheduler.steps, replace(last.success, objects=self._objects)
        return replace(last, snapshot=self._snapshot, jobs=jobs, steps=steps, tables=scheduler.tables, success=success)

    def _reach_users_of(self, changed: Digest | str) -> None:
        for position in self._last.users.get(changed, ()):
            heappush(self._reached, position)

    def _updated(self, job: Job) -> Job:
        """The job with the inputs that have changed."""
        inputs = dict(job.inputs)
        for name in [name for name, digest in inputs.items() if digest in self._changes]:
            change = self._changes[inputs[name]]
            if job.stage in _GATHERING:
                is_of_module = name in (change.subject, self._file_of(change.subject))
                is_from_there = is_of_module and change.name == _GATHERING[job.stage]
            else:
                is_from_there = (job.subject, name) == (change.subject, change.name)
            if not is_from_there:
                raise _GiveUpError  # the same bytes may have come from elsewhere
            inputs[name] = change.digest
        return job._replace(inputs=inputs)

    async def _step_for(self, job: Job, old: Step, position: int) -> Step:
        """Only the last version of each table is at hand, so a job that would see an earlier one ends the replay."""
        tables, published_at = self._scheduler.tables, self._last.published_at
        unpublished = {
            table: tables.pop(table) for table, digest in old.tables.items() if not digest and table in tables
        }
        [new] = await self._scheduler.steps_for([job])
        tables |= unpublished
        if any(published_at.get(table, 0) > position for table in new.tables.keys() - unpublished.keys()):
            raise _GiveUpError
        return new

    def _compare(self, job: Job, old: Step, new: Step) -> None:
        if new.metadata != old.metadata or len(self._scheduler.ran) > _MOST_JOBS:
            raise _GiveUpError
        before, after = _without_objects(old), _without_objects(new)
        if before.keys() != after.keys():
            raise _GiveUpError
        self._exchange_objects(old, new)
        for name, digest in after.items():
            if name in self._last.tables and name.startswith(_TABLES_HANDED_ON):
                self._publish(name, digest, is_changed=digest != before[name])
            elif name in _HANDED_ON or (name == ANCHORS and not self._has_warnings_in(job.subject)):
                if digest != before[name] or digest in self._changes:
                    self._note(before[name], _Change(job.subject, name, digest))
                if name == SYNTAX and (written := table_name(WRITTEN, job.subject)) in self._last.tables:
                    self._publish(written, digest, is_changed=digest != before[name])
            elif digest != before[name]:
                raise _GiveUpError

    def _note(self, old: Digest, change: _Change) -> None:
        """A later stage may give an earlier one's output again, and then its own is the one that counts."""
        known = self._changes.get(old, change)
        if (known.subject, known.name) != (change.subject, change.name):
            raise _GiveUpError
        self._changes[old] = change
        self._reach_users_of(old)

    def _publish(self, table: str, digest: Digest, *, is_changed: bool) -> None:
        """Where two stages publish one table, the later one is reached too and has the last word."""
        if is_changed:
            self._changed_tables.add(table)
            self._reach_users_of(table)
        if is_changed or table in self._changed_tables:
            self._scheduler.tables[table] = digest

    def _exchange_objects(self, old: Step, new: Step) -> None:
        before, after = (
            [digest for name, digest in each.outputs.items() if name.startswith(OBJECT)] for each in (old, new)
        )
        if before != after:
            if not before or self._objects.count(before[0]) != 1:
                raise _GiveUpError
            start = self._objects.index(before[0])
            self._objects[start : start + len(before)] = after

    def _file_of(self, subject: str) -> str:
        return self._snapshot.modules[subject].file if subject in self._snapshot.modules else subject

    def _has_warnings_in(self, module: str) -> bool:
        """Whether the lines of a module's items went into the places of the last build's warnings."""
        return encode(self._file_of(module)) in encode(self._last.success.warnings)


def _without_objects(step: Step) -> dict[str, Digest]:
    return {name: digest for name, digest in step.outputs.items() if not name.startswith(OBJECT)}
