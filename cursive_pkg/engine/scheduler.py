"""Getting the result of each action in the cheapest sure way: from the last build, from the cache, or by running it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, cast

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
    Table,
    decode,
    encode,
)
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.state import Step
from cursive_pkg.errors import ProjectError
from cursive_pkg.toolchain import compiler_digest

_ANSWER_DIGEST_SIZE = 16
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
        self.tables: dict[str, Digest] = {}
        self.steps: dict[str, Step] = {}
        self.ran: list[Ran] = []
        self.differences: list[Diagnostic] = []
        """The differences between fresh results and cached ones, under `--compare-cache`."""
        self._previous = previous
        self._decoded: dict[Digest, Table] = {}

    def publish(self, outputs: Mapping[str, Digest], *tables: str) -> None:
        """Let later actions ask of these tables."""
        for table in tables:
            if table in outputs:
                self.tables[table] = outputs[table]

    def answer(self, table: str, key: str) -> bytes | None:
        digest = self.tables.get(table)
        if digest is None:
            return None
        if digest not in self._decoded:
            self._decoded[digest] = decode(Table, self.cache.blob(digest))
        return self._decoded[digest].get(key)

    def encoded_tables(self, stage: Stage) -> dict[str, bytes]:
        needed = {
            name: digest for name, digest in self.tables.items() if name.startswith(_TABLES_NEEDED.get(stage, ()))
        }
        self.cache.fetch(needed.values())
        return {name: self.cache.blob(digest) for name, digest in needed.items()}

    def _trace(self, questions: Mapping[str, Iterable[str]]) -> Trace:
        return self._traces([questions])[0]

    def _traces(self, sets: Sequence[Mapping[str, Iterable[str]]]) -> list[Trace]:
        def digest(answer: bytes | None) -> Digest:
            return b"" if answer is None else digest_of(answer)[:_ANSWER_DIGEST_SIZE]

        self.cache.fetch(self.tables[table] for questions in sets for table in questions if table in self.tables)
        return [
            {table: {key: digest(self.answer(table, key)) for key in keys} for table, keys in questions.items()}
            for questions in sets
        ]

    def run(self, jobs: Sequence[Job], effort: float = 1) -> list[Step]:
        """Give the step of each job. The jobs are of one stage, and none needs another."""
        self.engine.stop_if_cancelled()
        names = [job.name for job in jobs]
        steps = [self._still_valid(job, self._previous.get(name)) for job, name in zip(jobs, names, strict=True)]
        keys = {
            index: digest_of(encode((compiler_digest(), job.stage, job.subject, job.inputs)))
            for index, job in enumerate(jobs)
            if steps[index] is None
        }
        for index, step in self._from_cache(jobs, keys).items() if keys else ():
            steps[index] = step
        missing = [index for index in keys if steps[index] is None]
        crashes: list[Diagnostic] = []
        if missing:
            earlier = [self._reusable(jobs[index]) for index in missing]
            self.cache.fetch(
                digest
                for index, old in zip(missing, earlier, strict=True)
                for digest in (*jobs[index].inputs.values(), *old.values())
            )
            actions = [self._action(jobs[index], old) for index, old in zip(missing, earlier, strict=True)]
            self.engine.observer.started(actions[0].stage, [action.subject for action in actions])
            for position, result in self.engine.workers.run(actions, self, self.engine.observer, effort):
                index = missing[position]
                if result.crashed:
                    crashes += result.metadata.diagnostics
                else:
                    is_patched = LAYERS in earlier[position]
                    steps[index] = self._record(jobs[index], keys[index], result, is_patched=is_patched)
                self.engine.stop_if_cancelled()
        if crashes:
            raise CrashError(crashes + [each for step in steps if step for each in step.metadata.diagnostics])
        done = cast(list[Step], steps)
        self.steps.update(zip(names, done, strict=True))
        self.statistics.all.update([step.key for step in done])
        return done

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
        if step.tables.items() <= self.tables.items() or (versions := self._versions(step.tables)) == step.tables:
            return step
        return replace(step, tables=versions) if self.has_same_answers(step) else None

    def has_same_answers(self, step: Step) -> bool:
        trace = decode(Trace, step.trace)
        relevant = {
            table: trace[table] for table, digest in step.tables.items() if self.tables.get(table, b"") != digest
        }
        return self._trace(relevant) == relevant

    def _versions(self, tables: Iterable[str]) -> dict[str, Digest]:
        return {table: self.tables.get(table, b"") for table in tables}

    def _step(self, job: Job, key: Digest, trace: Trace, metadata: ResultMetadata, outputs: dict[str, Digest]) -> Step:
        return Step(key, job.inputs, self._versions(trace), encode(trace), metadata, outputs)

    def _record(self, job: Job, key: Digest, result: Result, *, is_patched: bool) -> Step:
        trace = self._trace(result.asked)
        entry = self.cache.add(key, trace, encode(result.metadata), result.outputs, is_patched=is_patched)
        step = self._step(job, key, trace, result.metadata, entry.outputs)
        self.statistics.executed.add(key)
        if result.worked_on != [] or job.stage is Stage.CHECK:
            self.ran.append(Ran(job, step, self._previous.get(job.name), result.worked_on))
        return step
