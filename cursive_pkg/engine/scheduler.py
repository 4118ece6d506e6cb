"""Getting the result of each action in the cheapest sure way: from the last build, from the cache, or by running it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

from msgspec import Raw
from msgspec.structs import replace

from cache.actions import Trace
from cache.digests import Digest, digest_of
from compiler.actions.protocol import IR, ITEM_RESULTS, LAYERS, OBJECT, Action, Result, ResultMetadata, Stage
from compiler.diagnostics import Diagnostic
from compiler.tables import (
    BODIES,
    CONFIGURATION,
    FACTS,
    GENERATED,
    INTERFACE,
    PROGRAM_TABLE,
    SOURCES,
    SUMMARIES,
    WHOLE_PROGRAM_TABLES,
    WRITTEN,
    decode,
    encode,
)
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.state import Step
from cursive_pkg.engine.tasks import until
from cursive_pkg.engine.workers import Wave
from cursive_pkg.errors import ProjectError
from cursive_pkg.toolchain import compiler_digest

if TYPE_CHECKING:
    from compiler.actions.run import Answer

_FOR_COMPTIME = (INTERFACE, PROGRAM_TABLE, WRITTEN, GENERATED, CONFIGURATION)
_TABLES_NEEDED = {
    **dict.fromkeys((Stage.DECLARE, Stage.AUDIT, Stage.CHECK, Stage.LINT), _FOR_COMPTIME),
    Stage.BORROW_CHECK: (*_FOR_COMPTIME, FACTS, SUMMARIES, BODIES, *WHOLE_PROGRAM_TABLES),
    Stage.WHOLE_PROGRAM: (INTERFACE, FACTS),
    Stage.PROVE: (INTERFACE, FACTS, BODIES, *WHOLE_PROGRAM_TABLES),
    **dict.fromkeys((Stage.GENERATE, Stage.INSTANTIATE, Stage.START, Stage.EXPORT), (*_FOR_COMPTIME, BODIES, SOURCES)),
}


class CrashError(ProjectError):
    """Some actions gave no result. `diagnostics` says which."""

    def __init__(self, reported: Sequence[Diagnostic]) -> None:
        super().__init__([each for each in reported if not each.span.source])
        self.findings = [each for each in reported if each.span.source]
        """What the actions of that stage did find in the program. Their spans have yet to be placed in files."""


class Job(NamedTuple):
    stage: Stage
    subject: str
    inputs: dict[str, Digest]
    module: str = ""
    """The module that the job counts toward in reports."""
    variant: str = ""
    """Tells apart the runs of one action within one build."""

    @property
    def name(self) -> str:
        return " ".join((self.stage, self.subject, self.variant))


class Ran(NamedTuple):
    job: Job
    step: Step
    previous: Step | None
    items: list[str] | None
    """The items that the action worked on, unless it worked on all together."""


class Scheduler:
    """Gets the results of one package's actions, and holds the tables that they ask of."""

    def __init__(self, engine: Engine, previous: Mapping[str, Step]) -> None:
        self.engine = engine
        self.cache = engine.cache
        self.statistics = engine.statistics
        self.urgency = 0
        self.tables: dict[str, Digest] = {}
        self.steps: dict[str, Step] = {}
        self.jobs: list[Job] = []
        """The jobs that have their steps, in the order of `steps`."""
        self.published_at: dict[str, int] = {}
        """For each table, how many jobs had their steps when it was last published."""
        self.ran: list[Ran] = []
        self.differences: list[Diagnostic] = []
        """The differences between fresh results and cached ones, under `--compare-cache`."""
        self._previous = previous

    def publish(self, outputs: Mapping[str, Digest], *tables: str) -> None:
        """Let later actions ask of these tables."""
        for table in tables:
            if table in outputs:
                self.tables[table], self.published_at[table] = outputs[table], len(self.jobs)

    def answer(self, table: str, key: str) -> bytes | None:
        digest = self.tables.get(table)
        return None if digest is None else self.engine.tables.entries(digest).get(key)

    def answerer(self) -> "Answer":
        """A quicker `answer`, which holds until the next table is published."""
        from compiler.actions.run import answerer

        return answerer(self.tables, self.engine.tables.entries)

    def tables_for(self, stage: Stage) -> dict[str, Digest]:
        """The tables that another process needs in order to run actions of `stage`, brought into memory."""
        kinds = _TABLES_NEEDED.get(stage, ())
        needed = {name: digest for name, digest in self.tables.items() if name.startswith(kinds)}
        self.cache.fetch(needed.values())
        return needed

    def blob(self, digest: Digest) -> bytes:
        return self.cache.blob(digest)

    def _trace(self, questions: Mapping[str, Collection[str]]) -> Trace:
        return self._traces([questions])[0]

    def _traces(self, sets: Sequence[Mapping[str, Collection[str]]]) -> list[Trace]:
        tables, digests = self.tables, self.engine.tables.answer_digests
        self.cache.fetch(tables[table] for questions in sets for table in questions if table in tables)
        return [{table: digests(tables.get(table), keys) for table, keys in questions.items()} for questions in sets]

    def run(self, jobs: Sequence[Job], effort: float = 1) -> list[Step]:
        """`steps_for`, for a caller that is no coroutine."""
        return self.engine.wait(self.steps_for(jobs, effort))

    async def steps_for(self, jobs: Sequence[Job], effort: float = 1) -> list[Step]:
        """Give the step of each job. The jobs are of one stage, and none needs another."""
        self.engine.stop_if_cancelled()
        names = [job.name for job in jobs]
        steps = [self._still_valid(job, self._previous.get(name)) for job, name in zip(jobs, names, strict=True)]
        keys = {
            index: digest_of(encode((compiler_digest(), job.stage, job.subject, job.inputs)))
            for index, job in enumerate(jobs)
            if steps[index] is None
        }
        running, latest, crashes = self.engine.running, self.engine.latest, list[Diagnostic]()
        while keys and not crashes:
            free = {index: key for index, key in keys.items() if key not in running}
            for index, key in free.items():
                steps[index] = self._still_valid(jobs[index], latest.get(key))
            free = {index: key for index, key in free.items() if steps[index] is None}
            for index, step in self._from_cache(jobs, free).items():
                steps[index] = step
            if missing := {index: key for index, key in free.items() if steps[index] is None}:
                self._start(jobs, missing, effort, steps, crashes)
            await until(partial(running.isdisjoint, keys.values()))
            keys = {index: key for index, key in keys.items() if steps[index] is None}
        if crashes:
            raise CrashError(crashes + [each for step in steps if step for each in step.metadata.diagnostics])
        done = cast(list[Step], steps)
        self.steps.update(zip(names, done, strict=True))
        self.jobs += jobs
        self.statistics.all.update([step.key for step in done])
        return done

    def _start(
        self,
        jobs: Sequence[Job],
        keys: Mapping[int, Digest],
        effort: float,
        steps: list[Step | None],
        crashes: list[Diagnostic],
    ) -> None:
        """Hand the jobs that have `keys` to the workers. Their results go into `steps`, or else into `crashes`."""
        indices = list(keys)
        earlier = [self._reusable(jobs[index]) for index in indices]
        self.cache.fetch(
            digest
            for index, old in zip(indices, earlier, strict=True)
            for digest in (*jobs[index].inputs.values(), *old.values())
        )

        def finish(position: int, result: Result) -> None:
            index = indices[position]
            if result.crashed:
                crashes.extend(result.metadata.diagnostics)
            else:
                steps[index] = self._record(jobs[index], keys[index], result, is_patched=LAYERS in earlier[position])
            self.engine.running.discard(keys[index])

        actions = [self._action(jobs[index], old) for index, old in zip(indices, earlier, strict=True)]
        self.engine.running.update(keys.values())
        self.engine.workers.submit(Wave(actions, self, finish, effort))

    def _from_cache(self, jobs: Sequence[Job], keys: Mapping[int, Digest]) -> dict[int, Step]:
        found = zip(keys, self.cache.look_up(list(keys.values()), self._traces), strict=True)
        hits = {index: hit for index, hit in found if hit is not None}
        if self.engine.distrusts_blobs:
            self.cache.fetch(digest for hit in hits.values() for digest in hit.entry.outputs.values())
            hits = {index: hit for index, hit in hits.items() if self.cache.holds(hit.entry.outputs.values())}
        self.statistics.received.update(keys[index] for index, hit in hits.items() if hit.is_remote)
        return {
            index: self._step(jobs[index], keys[index], trace, decode(ResultMetadata, entry.metadata), entry.outputs)
            for index, (entry, trace, _) in hits.items()
        }

    def _reusable(self, job: Job) -> dict[str, Digest]:
        outputs = self._previous[job.name].outputs if job.name in self._previous else {}
        wanted = (ITEM_RESULTS, IR) if job.stage is Stage.CHECK else (ITEM_RESULTS, LAYERS, OBJECT)
        return {name: digest for name, digest in outputs.items() if ITEM_RESULTS in outputs and name.startswith(wanted)}

    def _action(self, job: Job, earlier: Mapping[str, Digest]) -> Action:
        def blobs(digests: Mapping[str, Digest]) -> dict[str, bytes]:
            return {name: self.cache.blob(digest) for name, digest in digests.items()}

        reusable = blobs(earlier) if self.cache.fetch(earlier.values()) else {}
        return Action(job.stage, job.subject, blobs(job.inputs), reusable, is_repeat=job.name in self._previous)

    def _still_valid(self, job: Job, step: Step | None) -> Step | None:
        if step is None or step.inputs != job.inputs or self.engine.distrusts_blobs:
            return None
        if step.tables.items() <= self.tables.items() or not self._changed_tables(step):
            return step
        return replace(step, tables=self._versions(step.tables)) if self.has_same_answers(step) else None

    def has_same_answers(self, step: Step) -> bool:
        if not (changed := self._changed_tables(step)):
            return True
        trace = decode(dict[str, Raw], step.trace)
        relevant = {table: decode(dict[str, Digest], bytes(trace[table])) for table in changed}
        return self._trace(relevant) == relevant

    def _changed_tables(self, step: Step) -> list[str]:
        tables = self.tables
        return [table for table, digest in step.tables.items() if tables.get(table, b"") != digest]

    def _versions(self, tables: Iterable[str]) -> dict[str, Digest]:
        return {table: self.tables.get(table, b"") for table in tables}

    def _step(self, job: Job, key: Digest, trace: Trace, metadata: ResultMetadata, outputs: dict[str, Digest]) -> Step:
        step = self.engine.latest[key] = Step(key, job.inputs, self._versions(trace), encode(trace), metadata, outputs)
        return step

    def _record(self, job: Job, key: Digest, result: Result, *, is_patched: bool) -> Step:
        trace = self._trace(result.asked)
        entry = self.cache.add(key, trace, encode(result.metadata), result.outputs, is_patched=is_patched)
        step = self._step(job, key, trace, result.metadata, entry.outputs)
        self.statistics.executed.add(key)
        if result.worked_on != [] or job.stage is Stage.CHECK:
            self.ran.append(Ran(job, step, self._previous.get(job.name), result.worked_on))
        return step
