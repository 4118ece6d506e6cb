"""Why each module was rebuilt. The inputs and traces compared here are the very ones that the cache keys hash."""

from collections.abc import Iterable, Iterator

from cache.actions import ActionCache, Trace
from compiler.actions.protocol import GENERATED_ITEMS, IR, MODE, OPTIONS, PROVER, SOURCE, SYNTAX, Stage
from compiler.tables import (
    BODIES,
    CONFIGURATION,
    FACTS,
    GENERATED,
    INTERFACE,
    OUTLIVED_TABLE,
    PROGRAM_TABLE,
    READS_TABLE,
    SOURCES,
    SUMMARIES,
    VIEWING_WITNESSES_TABLE,
    WRITES_TABLE,
    WRITTEN,
    Table,
    decode,
    table_name,
)
from cursive_pkg.engine.scheduler import Job, Ran
from cursive_pkg.engine.state import Step

_MOST_REASONS = 8


def reasons_for(ran: Iterable[Ran], cache_: ActionCache, *, is_new_compiler: bool) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for job, step, previous, _ in ran:
        if job.module:
            reasons = found.setdefault(job.module, {})
            if job.stage is Stage.INSTANTIATE:
                changes = list(_differences(job, step, previous, cache_, is_first=False)) if previous else []
                reasons |= dict.fromkeys(changes or [f"`{job.subject.rpartition('#')[0]}` is newly needed"])
            elif previous is None and not reasons:
                reasons["the compiler has changed" if is_new_compiler else "it has not been built before"] = None
            elif previous is not None:
                reasons |= dict.fromkeys(_differences(job, step, previous, cache_, is_first=not reasons))
    return {
        module: _shortened(list(reasons) or ["its cached result was lost"]) for module, reasons in sorted(found.items())
    }


def _shortened(reasons: list[str]) -> list[str]:
    return (
        reasons
        if len(reasons) <= _MOST_REASONS
        else [*reasons[: _MOST_REASONS - 1], f"and {len(reasons) - _MOST_REASONS + 1} more"]
    )


def _differences(job: Job, step: Step, previous: Step, cache_: ActionCache, *, is_first: bool) -> Iterator[str]:
    changed = [name for name, digest in step.inputs.items() if previous.inputs.get(name) != digest]
    if SOURCE in changed:
        yield "its file changed"
    if MODE in changed or (MODE in previous.inputs and MODE not in step.inputs):
        yield "the verification mode changed"
    if PROVER in changed:
        yield "the solver changed"
    if GENERATED_ITEMS in changed:
        yield "the code that it generates changed"
    if OPTIONS in changed:
        yield "the profile or the target changed"
    if IR in changed and is_first:
        yield "its code changed"
    if SYNTAX in changed and cache_.fetch([previous.inputs[SYNTAX]]):
        before, after = (decode(Table, cache_.blob(each.inputs[SYNTAX])) for each in (previous, step))
        yield from (
            f"`{key}` {_change(before.get(key), after.get(key))}"
            for key in before | after
            if before.get(key) != after.get(key)
        )
    then, now = decode(Trace, previous.trace), decode(Trace, step.trace)
    for table, answers in then.items():
        for key, before_digest in answers.items():
            after_digest = now.get(table, {}).get(key, before_digest)
            if after_digest != before_digest and not (SYNTAX in changed and table == table_name(INTERFACE, job.module)):
                yield f"{_subject(table, key)} {_change(before_digest, after_digest)}"


def _change(before: bytes | None, after: bytes | None) -> str:
    return "changed" if before and after else "was added" if after else "was removed"


def _subject(table: str, key: str) -> str:
    kind, _, module = table.partition(" of ")
    if kind == INTERFACE:
        return f"the {key[1:-1]} of `{module}`" if key.startswith("(") else f"`{module}::{key.partition(' (')[0]}`"
    if kind in (WRITTEN, GENERATED):
        return f"the code of `{module}::{key}`"
    wording = {
        CONFIGURATION: "the setting `{}`",
        SOURCES: "the place of the lines of `{}`",
        PROGRAM_TABLE: "the module `{}`",
        BODIES: "the body of `{}`",
        FACTS: "what `{}` demands of its arguments or calls on them",
        SUMMARIES: "what the result of `{}` views",
        WRITES_TABLE: "the set of variables that `{}` writes",
        READS_TABLE: "the set of variables that `{}` reads",
        OUTLIVED_TABLE: "which destructor runs after that of `{}`",
        VIEWING_WITNESSES_TABLE: "whether a witness with `{}` can hold views",
    }
    return wording[kind].format(key)
