"""Types marked `[[unshared]]`, such as the handles of a C library that is not thread-safe.

A value of one may be moved to another thread or put behind a `Mutex`, but no two threads may see it at once.
"""

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.faults.concurrency import UNSHARED_VALUE
from compiler.model.facts import Demand, DemandKind
from compiler.model.threads import unshared_part, viewed_types
from compiler.model.types import Type, is_concrete
from compiler.positions import Located


def refuse_shared_captures(cx: Context, closure: typed.Closure, where: Located) -> None:
    """Check what the closure of a new thread still shares with the thread that makes it."""
    for capture in closure.captures:
        variable = capture.variable
        owner = variable.type if capture.mode is not typed.CaptureMode.VIEW else None
        for type_ in [variable.type] if owner is None else viewed_types(cx.solver, owner):
            refuse_sharing(cx, type_, where, f"`{variable.name}`")
        for inner in _captured_through(variable):
            refuse_sharing(cx, inner.type, where, f"`{inner.name}`")


def _captured_through(variable: typed.Variable) -> list[typed.Variable]:
    """The variables that a call of the closure in `variable` may use."""
    captures = variable.closure.captures if variable.closure is not None else []
    return [each for capture in captures for each in (capture.variable, *_captured_through(capture.variable))]


def refuse_sharing(cx: Context, type_: Type, where: Located, what: str) -> None:
    """Two threads are about to see one value of `type_`."""
    if (part := unshared_part(cx.solver, type_)) is not None:
        cx.report(where, UNSHARED_VALUE, what=what, type=part)
    elif not is_concrete(type_):
        cx.mentions.demands.append(Demand(DemandKind.SHAREABLE, type_, where.at, where.end))
