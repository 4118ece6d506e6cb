"""The size and the alignment of a type, which are constants once it is known (§3.5.6)."""

from collections.abc import Callable, Iterable

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.faults.expressions import BINDING_TOO_LARGE, LARGER_THAN_MEMORY
from compiler.model.builtin import PRELUDE
from compiler.model.layout import Layout, Layouts, TooLargeError
from compiler.model.solver import Solver
from compiler.model.types import ERROR, USIZE, NamedType, Type, is_concrete, mentions
from compiler.model.world import definition_key
from compiler.positions import Located

_LARGEST_BINDING_GIBIBYTES = 1

MEASURES: dict[str, Callable[[Layout], int]] = {
    "size_of": lambda layout: layout.size,
    "align_of": lambda layout: layout.alignment,
}


def measure(cx: Context, intrinsic: str, type_: Type, where: Located) -> typed.Expression:
    if is_concrete(type_) and is_declared(cx.solver, type_):
        if any(mentions(part, ERROR) for part in cx.solver.owned_types(type_)):
            return failed(where)
        try:
            return build.constant(USIZE, MEASURES[intrinsic](Layouts(cx.solver).of(type_)), where)
        except TooLargeError as error:
            return cx.fail(where, LARGER_THAN_MEMORY, type=type_, bits=error.bits)
    return build.call(cx, where, f"{PRELUDE}::{intrinsic}", generics=(type_,))


def require_static_room(cx: Context, types: Iterable[Type], where: Located) -> None:
    """Refuse a module-scope binding that is too large.

    `types` are its own and those of the temporaries that it views.
    """
    layouts = Layouts(cx.solver)
    if sum(layouts.unbounded(type_).size for type_ in types) > _LARGEST_BINDING_GIBIBYTES << 30:
        cx.report(where, BINDING_TOO_LARGE, limit=_LARGEST_BINDING_GIBIBYTES)


def is_declared(solver: Solver, type_: Type) -> bool:
    """Whether no part of `type_` is still waiting for this very constant."""
    return not solver.world.in_progress or all(
        solver.world.item(definition_key(part.path)) is not None
        for part in solver.reached_types(type_, solver.inline_parts)
        if isinstance(part, NamedType)
    )
