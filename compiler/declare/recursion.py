"""Types that hold themselves: without end in one value (§5.5.3[15]), or in ever larger instances (§10.6.9)."""

from collections.abc import Iterator

from compiler.check.context import Context
from compiler.faults.declarations import INFINITE_TYPE
from compiler.faults.generics import GROWING_TYPE
from compiler.model.entries import Shape
from compiler.model.types import ERROR, GenericType, NamedType, Type, is_concrete

_MOST_REENTRIES = 8
"""How often one way down passes through the same other type. If that one has no end, it is reported itself."""


def check_recursion(cx: Context, shape: Shape) -> None:
    own = cx.self_type
    assert isinstance(own, NamedType)
    if any(_occurrences(cx, own, on_heap=False)):
        cx.report(cx.header, INFINITE_TYPE, name=cx.header.name)
    elif own.arguments and any(map(_has_grown, _occurrences(cx, own, on_heap=True))):
        cx.report(cx.header, GROWING_TYPE, name=cx.header.name)
    else:
        return
    for part in (part for variant in shape.variants for part in variant.fields):
        part.type = ERROR  # so that no question about it goes on for ever


def _has_grown(type_: NamedType) -> bool:
    return not all(isinstance(argument, GenericType) or is_concrete(argument) for argument in type_.arguments)


def _occurrences(cx: Context, own: NamedType, *, on_heap: bool) -> Iterator[NamedType]:
    """The instances of `own` that a value of it holds."""
    seen: set[Type] = set()
    waiting: list[tuple[Type, tuple[str, ...]]] = [(part, ()) for part in cx.solver.inline_parts(own)]
    while waiting:
        part, trail = waiting.pop()
        if isinstance(part, NamedType) and part.path == own.path:
            yield part
        elif part not in seen:
            seen.add(part)
            inner = cx.solver.inline_parts(part)
            if isinstance(part, NamedType) and part.arguments:
                trail = (*trail, part.path)
                inner = part.arguments if on_heap and cx.solver.container(part) else inner
            if not trail or trail.count(trail[-1]) <= _MOST_REENTRIES:
                waiting += [(each, trail) for each in inner]
