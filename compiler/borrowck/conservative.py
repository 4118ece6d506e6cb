"""The worst that a procedure's types allow, for one whose body is unknown or works with raw pointers."""

from collections.abc import Iterator, Sequence

from compiler.borrowck.contents import may_reach_closure, viewed_types
from compiler.borrowck.origins import (
    ANY_VIEW,
    ANYWHERE,
    DEEPEST,
    FLEETING,
    IN_ARENA,
    KEEPS_ADDRESSES,
    KEEPS_VIEWS,
    MAYBE,
    TEXT_ORIGIN,
    CallbackArgument,
    Origin,
    Store,
    Summary,
    Write,
    argument,
    summary_of,
)
from compiler.mir import tree as mir
from compiler.mir.calls import mode_of
from compiler.model.entries import Container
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


def worst_summary(
    solver: Solver, parameters: Sequence[Passing], result: Type, *, is_parametric: bool, calls_first: bool = False
) -> Summary:
    """With `is_parametric`, a generic value only passes through, so its views come from an argument of its type.

    With `calls_first`, the callee is the function value that comes first.
    """
    has_arena = any(solver.container(each.type) is Container.ARENA for each in parameters)

    def sources(wanted: Type, receiver: int | None) -> Iterator[Origin]:
        owned = solver.owned_types(wanted)
        makes_views = not is_parametric or any(solver.is_view(part) and not solver.container(part) for part in owned)
        generics = [part for part in owned if isinstance(part, GenericType)]
        for index, passed in enumerate(parameters):
            type_ = passed.type
            if index == receiver:
                continue
            if solver.container(type_) is Container.ARENA:
                yield argument(index, 0).below((IN_ARENA, 0) if is_parametric else (IN_ARENA, 0, ANYWHERE))
            elif makes_views and not (has_arena and is_parametric):
                yield from (each._replace(held_as=ANY_VIEW) for each in _viewable(solver, index, passed, is_parametric))
                if type_ is STRING and isinstance(wanted, SliceType):
                    yield TEXT_ORIGIN
            elif not makes_views and (
                solver.container(wanted) is Container.ARENA or any(_may_give(type_, generic) for generic in generics)
            ):
                yield argument(index, 1 + isinstance(type_, SliceType | PointerType))

    stores: list[Store] = []
    writes: list[Write] = []
    for index, passed in enumerate(parameters):
        is_arena, is_indirect = (
            solver.container(passed.type) is Container.ARENA,
            isinstance(passed.type, SliceType | PointerType),
        )
        held = parts_of(passed.type)[0] if is_indirect else passed.type
        if (passed.is_mutable_view or is_arena) and solver.holds_views(held):
            stores += [Store(argument(index, int(is_indirect)).root, source) for source in sources(held, index)]
        if passed.is_mutable_view and is_indirect:
            writes.append(Write(argument(index, 1), held))
        if is_parametric or not (passed.is_mutable_view or passed.moves):
            continue
        for viewed in viewed_types(solver, passed.type):  # what its pointers and slices lead to
            depths = range(1, DEEPEST + 1)
            writes += [Write(argument(index, depth).marked(MAYBE), viewed) for depth in depths]
            if solver.holds_views(viewed):
                stores += [
                    Store(argument(index, depth).root, each) for depth in depths for each in sources(viewed, index)
                ]
    offers = _offers(solver, parameters, is_parametric, calls_first)
    return summary_of(sources(result, None) if solver.holds_views(result) else (), stores, writes, offers)


def _may_give(type_: Type, generic: Type) -> bool:
    if not isinstance(type_, FunctionType):
        return mentions(type_, generic)
    outputs = (type_.result, *(passed.type for passed in type_.parameters if passed.is_mutable_view))
    return any(mentions(output, generic) for output in outputs)


def _offers(
    solver: Solver, parameters: Sequence[Passing], is_parametric: bool, calls_first: bool
) -> Iterator[CallbackArgument]:
    for index, passed in enumerate(parameters):
        if calls_first and index:
            yield CallbackArgument(0, KEEPS_ADDRESSES, argument(index, 0))
            for kind in (KEEPS_ADDRESSES, KEEPS_VIEWS):
                yield from (CallbackArgument(0, kind, argument(index, depth)) for depth in range(1, DEEPEST + 1))
        may_call = isinstance(passed.type, FunctionType) if is_parametric else may_reach_closure(solver, passed.type)
        if may_call and (index or not calls_first):
            yield from (CallbackArgument(index, kind, FLEETING) for kind in (KEEPS_ADDRESSES, KEEPS_VIEWS))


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
