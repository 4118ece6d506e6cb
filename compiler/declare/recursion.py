"""Types that hold themselves: without end in one value (§5.5.3[15]), or in ever larger instances (§10.6.9)."""

from compiler.check.context import Context
from compiler.diagnostics import DiagnosticKind
from compiler.faults.declarations import INFINITE_TYPE
from compiler.faults.expressions import TYPE_TOO_LARGE
from compiler.faults.generics import GROWING_TYPE
from compiler.graphs import cycles_in_order
from compiler.model.entries import Shape
from compiler.model.sizes import DEEPEST_TYPE
from compiler.model.solver import Solver
from compiler.model.types import ERROR, GenericType, GrantSet, NamedType, Type, is_concrete

_MOST_REENTRIES = 8
"""How often one path of the walk may pass through the same other type.

An endless one is reported at its own declaration.
"""
_MOST_INSTANCES = 2048


def check_recursion(cx: Context, shape: Shape, finite: set[Type]) -> None:
    """Refuse a type that contains itself.

    `finite` has the types known to end, so that a long chain of records is walked once.
    """
    own = cx.self_type
    assert isinstance(own, NamedType)
    if own in finite:
        return
    inline = _Walk(cx.solver, own, finite, on_heap=False)
    if inline.occurrences:
        _refuse(cx, shape, INFINITE_TYPE, name=cx.header.name)
    elif own.arguments and any(map(_has_grown, _Walk(cx.solver, own, finite, on_heap=True).occurrences)):
        _refuse(cx, shape, GROWING_TYPE, name=cx.header.name)
    elif inline.is_cut_short:
        cx.later(lambda: _check_extent(cx, shape, own))  # by then, the types without end have been emptied
    elif all(len(cycle) == 1 and cycle[0] not in inline.parts[cycle[0]] for cycle in cycles_in_order(inline.parts)):
        finite.update(part for part in inline.parts if isinstance(part, NamedType) and not part.arguments)


def _refuse(cx: Context, shape: Shape, fault: DiagnosticKind, **details: object) -> None:
    cx.report(cx.header, fault, **details)
    for part in (part for variant in shape.variants for part in variant.fields):
        part.type = ERROR  # so that no question about it goes on for ever


def _has_grown(type_: NamedType) -> bool:
    return not all(
        isinstance(argument, GenericType | GrantSet) or is_concrete(argument) for argument in type_.arguments
    )


def _is_instance(type_: Type) -> bool:
    return isinstance(type_, NamedType) and bool(type_.arguments)


class _Walk:
    """A walk through all the types that a value of `own` holds."""

    def __init__(self, solver: Solver, own: NamedType, finite: set[Type], *, on_heap: bool) -> None:
        self.occurrences: list[NamedType] = []
        """The instances of `own` that the walk has met."""
        self.parts: dict[Type, list[Type]] = {}
        self.is_cut_short = False
        instances = 0
        waiting: list[tuple[Type, tuple[str, ...]]] = [(part, ()) for part in solver.inline_parts(own)]
        while waiting:
            part, trail = waiting.pop()
            if isinstance(part, NamedType) and part.path == own.path:
                self.occurrences.append(part)
            elif part not in self.parts:
                inner = () if part in finite else solver.inline_parts(part)
                if isinstance(part, NamedType) and part.arguments:
                    trail, instances = (*trail, part.path), instances + 1
                    inner = part.arguments if on_heap and solver.container(part) else inner
                    if trail.count(part.path) > _MOST_REENTRIES or instances > _MOST_INSTANCES:
                        self.is_cut_short, inner = True, ()
                self.parts[part] = list(inner)
                waiting += [(each, trail) for each in inner]


def _check_extent(cx: Context, shape: Shape, own: NamedType) -> None:
    """Refuse a type that is finite but vast, as a few generic records that each hold the last one twice can be."""
    solver, depths, instances = Solver(cx.world), dict[Type, int](), 0
    waiting: list[tuple[Type, int]] = [(own, 0)]
    while waiting:
        part, depth = waiting.pop()
        if depths.get(part, -1) >= depth:
            continue
        instances += _is_instance(part) and part not in depths
        depths[part] = depth
        if depth > DEEPEST_TYPE:
            return _refuse(cx, shape, TYPE_TOO_LARGE, excess=f"nests more than {DEEPEST_TYPE} deep")
        if instances > _MOST_INSTANCES:
            return _refuse(cx, shape, TYPE_TOO_LARGE, excess=f"holds more than {_MOST_INSTANCES} generic types")
        waiting += [(each, depth + _is_instance(part)) for each in solver.inline_parts(part)]
    return None
