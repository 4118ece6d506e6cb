"""Running actions. Each stage's code is loaded only when the stage runs, since most builds need few of them."""

import importlib
import sys
from collections.abc import Callable
from functools import cache

from compiler.actions.protocol import Action, Result, ResultMetadata, Stage
from compiler.diagnostics import Span, diagnose
from compiler.faults.declarations import COMPILER_FAILED
from compiler.model.world import World
from compiler.tables import Table, decode, encode

Answer = Callable[[str, str], bytes | None]

_HOMES = {
    Stage.PARSE: "parsing",
    Stage.DECLARE: "declaring",
    Stage.AUDIT: "auditing",
    Stage.CHECK: "checking",
    Stage.LINT: "linting",
    Stage.WHOLE_PROGRAM: "whole_program",
    Stage.BORROW_CHECK: "borrow_checking",
    Stage.PROVE: "proving",
    Stage.GENERATE: "generating",
    Stage.INSTANTIATE: "generating",
    Stage.START: "generating",
    Stage.EXPORT: "exporting",
    Stage.LOCATE: "locating",
    Stage.SHOW: "listing",
}
_FAULTS = ArithmeticError, AssertionError, AttributeError, LookupError, NameError, RuntimeError, TypeError, ValueError
"""Those of the compiler itself. Any other comes from the driver, as it answers a question."""
_RECURSION_LIMIT = 200_000
"""The parser bounds the depth of a tree, and each phase takes a few frames a level."""


def load(stage: Stage) -> Callable[[Action, World], Result]:
    function: Callable[[Action, World], Result] = getattr(
        importlib.import_module(f"compiler.actions.{_HOMES[stage]}"), stage
    )
    return function


def run_action(action: Action, answer: Answer) -> Result:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    world, function = World(answer), load(action.stage)
    try:
        result = function(action, world)
    except _FAULTS as error:
        return _failure(action, error)
    result.asked = {table: sorted(keys) for table, keys in sorted(world.asked.items())}
    return result


def _failure(action: Action, error: Exception) -> Result:
    """A type that is too large is the program's fault, and is found by whichever stage first lays it out."""
    from compiler.faults.expressions import LARGER_THAN_MEMORY
    from compiler.model.layout import LARGEST_VALUE_BITS, TooLargeError

    notes = getattr(error, "__notes__", ())
    if not isinstance(error, TooLargeError):
        return crash(action, " ".join([f"{type(error).__name__}: {error}", *notes]), error)
    diagnostic = diagnose(LARGER_THAN_MEMORY, Span("", "", 0, 0), type=error.type, bits=LARGEST_VALUE_BITS)
    diagnostic.note(" ".join([f"`{action.subject}` needs one", *notes]))
    return Result(ResultMetadata([diagnostic]), crashed=True)


def crash(action: Action, cause: str, error: Exception | None = None) -> Result:
    diagnostic = diagnose(
        COMPILER_FAILED, Span("", "", 0, 0), subject=f"`{action.subject}` ({action.stage})", cause=cause[:600]
    )
    trace = error.__traceback__ if error else None
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    if trace is not None:
        diagnostic.note(f"in {trace.tb_frame.f_globals['__name__']}, line {trace.tb_lineno}")
    return Result(ResultMetadata([diagnostic]), crashed=True)


def run_batch(request: bytes, clock: Callable[[], float]) -> bytes:
    """Run several actions against the same tables, and time each. This is what another process is sent."""
    actions, encoded = decode(tuple[list[Action], dict[str, bytes]], request)

    @cache
    def table(name: str) -> Table:
        return decode(Table, encoded[name]) if name in encoded else {}

    return encode(
        [(clock(), run_action(action, lambda name, key: table(name).get(key)), clock()) for action in actions]
    )
