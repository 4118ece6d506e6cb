"""The worst that a procedure's types allow, for one whose body is unknown or works with raw pointers."""

from collections.abc import Iterator, Sequence

from compiler.flow.origins import (
    ANYWHERE,
    DEEPEST,
    IN_ARENA,
    MAYBE,
    TEXT_ORIGIN,
    Origin,
    Store,
    Summary,
    Write,
    argument,
    summary_of,
)
from compiler.mir import tree as mir
from compiler.mir.calls import mode_of
from compiler.model.solver import Solver
from compiler.model.types import (
    STRING,
    FunctionType,
    GenericType,
    Passing,
    PointerType,
    SliceType,
    Type,
    mentions,
    parts_of,
)


def worst_summary(solver: Solver, parameters: Sequence[Passing], result: Type, *, is_parametric: bool) -> Summary:
    """With `is_parametric`, a generic value only passes through, so its views come from an argument of its type."""

    def sources(wanted: Type, receiver: int | None) -> Iterator[Origin]:
        owned = solver.owned_types(wanted)
        makes_views = not is_parametric or any(solver.is_view(part) and not solver.container(part) for part in owned)
        generics = [part for part in owned if isinstance(part, GenericType)]
        for index, passed in enumerate(parameters):
            type_ = passed.type
            if index == receiver:
                continue
            if solver.container(type_) == "arena":
                yield argument(index, 0).below((IN_ARENA,))
            elif makes_views and not any(solver.container(each.type) == "arena" for each in parameters):
                yield from _viewable(solver, index, passed, is_parametric)
                if type_ is STRING and isinstance(wanted, SliceType):
                    yield TEXT_ORIGIN
            elif not makes_views and (
                solver.container(wanted) == "arena" or any(mentions(type_, generic) for generic in generics)
            ):
                yield argument(index, 1 + isinstance(type_, SliceType | PointerType))

    stores: list[Store] = []
    writes: list[Write] = []
    for index, passed in enumerate(parameters):
        is_arena, is_indirect = (
            solver.container(passed.type) == "arena",
            isinstance(passed.type, SliceType | PointerType),
        )
        if not passed.is_mutable_view and not is_arena:
            continue
        held = parts_of(passed.type)[0] if is_indirect else passed.type
        if solver.holds_views(held):
            stores += [Store(argument(index, int(is_indirect)).root, source) for source in sources(held, index)]
        if is_indirect:
            writes.append(Write(argument(index, 1), held))
        elif not is_parametric and solver.holds_views(held):
            writes.append(Write(argument(index, 1)._replace(acts=MAYBE), held))
    return summary_of(set(sources(result, None)) if solver.holds_views(result) else (), stores, writes)


def _viewable(solver: Solver, index: int, passed: Passing, is_trusted: bool) -> Iterator[Origin]:
    if mode_of(solver, passed) not in (mir.Mode.VALUE, mir.Mode.MOVE) and not isinstance(
        passed.type, FunctionType | SliceType
    ):
        yield argument(index, 0).below(
            (ANYWHERE,) if not solver.is_copy(passed.type) or solver.has_payloads(passed.type) else ()
        )
    if solver.holds_views(passed.type):
        is_flat = is_trusted or passed.type is STRING
        yield from (
            argument(index, depth).below(() if is_flat else (ANYWHERE,))
            for depth in range(1, 2 if is_flat else DEEPEST + 1)
        )
