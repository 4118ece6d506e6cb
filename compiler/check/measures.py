"""The size and the alignment of a type, which are constants once it is known (§3.5.6)."""

from collections.abc import Callable

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.model.builtin import PRELUDE
from compiler.model.layout import Layout, Layouts
from compiler.model.solver import Solver
from compiler.model.types import ERROR, USIZE, NamedType, Type, is_concrete, mentions
from compiler.model.world import definition_key
from compiler.positions import Located

MEASURES: dict[str, Callable[[Layout], int]] = {
    "size_of": lambda layout: layout.size,
    "align_of": lambda layout: layout.alignment,
}


def measure(cx: Context, intrinsic: str, type_: Type, where: Located) -> typed.Expression:
    if is_concrete(type_) and is_declared(cx.solver, type_):
        if any(mentions(part, ERROR) for part in cx.solver.owned_types(type_)):
            return failed(where)
        return build.constant(USIZE, MEASURES[intrinsic](Layouts(cx.solver).of(type_)), where)
    return build.call(cx, where, f"{PRELUDE}::{intrinsic}", generics=(type_,))


def is_declared(solver: Solver, type_: Type) -> bool:
    """Whether no part of `type_` is still waiting for this very constant."""
    waiting, seen = [type_], {type_}
    while waiting and solver.world.in_progress:
        part = waiting.pop()
        if isinstance(part, NamedType) and solver.world.item(definition_key(part.path)) is None:
            return False
        unseen = [inner for inner in solver.inline_parts(part) if inner not in seen and len(seen) < 4096]
        seen.update(unseen)
        waiting += unseen
    return True
