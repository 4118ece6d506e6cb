"""`--compare-cache`: every action runs, and its result is held against the cached one, which it then replaces."""

from collections.abc import Mapping, Sequence

from cache.digests import Digest
from cache.rows import Entry
from compiler.actions.protocol import Result
from compiler.diagnostics import diagnose, listing
from compiler.faults.project import CACHE_DIFFERS
from compiler.packages import demangle
from compiler.tables import encode
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.scheduler import Job, Scheduler
from cursive_pkg.engine.state import Step
from cursive_pkg.errors import NOWHERE


class ComparingScheduler(Scheduler):
    """A scheduler without previous steps, so that no action is passed over and no item is reused."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine, {})
        self._expected: dict[Digest, Entry] = {}

    def _from_cache(self, jobs: Sequence[Job], keys: Mapping[int, Digest]) -> dict[int, Step]:
        hits = self.cache.look_up(list(keys.values()), self._traces)
        self._expected = {
            key: hit.entry for key, hit in zip(keys.values(), hits, strict=True) if hit and not hit.entry.is_patched
        }
        return {}

    def _record(self, job: Job, key: Digest, result: Result, *, is_patched: bool) -> Step:
        step = super()._record(job, key, result, is_patched=is_patched)
        if (cached := self._expected.get(key)) is not None:
            self.statistics.compared.add(key)
            names = [
                name for name in cached.outputs | step.outputs if cached.outputs.get(name) != step.outputs.get(name)
            ]
            names += ["metadata"] * (cached.metadata != encode(step.metadata))
            if names:
                subject, outputs = demangle(job.subject.partition("#")[0]), demangle(listing(names, "and"))
                self.differences.append(
                    diagnose(CACHE_DIFFERS, NOWHERE, subject=subject, stage=job.stage, outputs=outputs)
                )
        return step
