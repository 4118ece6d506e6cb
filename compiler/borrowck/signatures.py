"""Summaries that follow from types alone: for bodies that use raw pointers, and for code that can never be known."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import eq

from compiler.borrowck.paths import BEYOND, CODE, COPY, DEREF, ELEMENT, HEAP, WITHIN, arena_step
from compiler.borrowck.places import FROZEN, READ_ONLY, RESULT, STATIC, Place, argument, private
from compiler.borrowck.shapes import Shapes, viewed_type
from compiler.borrowck.summaries import (
    Call,
    CallKind,
    Change,
    ChangeKind,
    Demand,
    Requirement,
    Rule,
    Store,
    Summary,
    Target,
    canonical,
    typed_target,
)
from compiler.model.builtin import RC
from compiler.model.entries import Procedure
from compiler.model.types import (
    ERASED,
    STRING,
    FunctionType,
    Passing,
    SliceType,
    Storage,
    Type,
    WitnessType,
)
from compiler.model.witnesses import table_of


class _Signature:
    def __init__(self, shapes: Shapes, parameters: Sequence[Passing], result: Type) -> None:
        self.shapes = shapes
        self.parameters = parameters
        self.result = result

    def leaves(self, place: Place, type_: Type) -> Iterator[tuple[Place, Type]]:
        """The parts of `place` that are views, or that may hold any."""
        found = self.shapes.find(type_, lambda each: self.shapes.is_open(each) or viewed_type(each) is not None)
        return ((place.below(part.path), part.type) for part in found if not self.shapes.is_arena(part.type))

    def written(self) -> Iterator[tuple[int, Place, Type]]:
        """Each mutable parameter and, if that is a view, what it refers to."""
        for index, passed in enumerate(self.parameters):
            if passed.is_mutable_view and not self.shapes.is_arena(passed.type):
                yield index, argument(index), passed.type
                if isinstance(passed.type, SliceType):
                    yield index, argument(index).at(DEREF).at(ELEMENT), passed.type.element
                elif passed.type is not STRING and (viewed := viewed_type(passed.type)) is not None:
                    yield index, argument(index).at(DEREF), viewed

    def outputs(self) -> Iterator[tuple[int | None, Place, Type]]:
        """The places in which the callee can leave views, and the parameter that leads to each."""
        yield from ((None, *leaf) for leaf in self.leaves(RESULT, self.result))
        for index, place, type_ in self.written():
            if place.is_symbolic or type_ is STRING or viewed_type(type_) is None:
                yield from ((index, *leaf) for leaf in self.leaves(place, type_))

    def viewable(self, index: int, *, is_deep: bool, sees_into_code: bool = True) -> Iterator[Place]:
        """What the callee can make views of, given the parameter `index`. Safe code can only copy a closure whole."""
        passed, place = self.parameters[index], argument(index)
        if self.shapes.is_arena(passed.type):
            yield place.at(arena_step(0)).at(WITHIN)
        elif not passed.moves and viewed_type(passed.type) is None and self.shapes.is_lent(passed):
            yield place.at(WITHIN) if self.shapes.is_unstable(passed.type) else place
        for leaf, type_ in self.leaves(place, passed.type):
            if type_ is STRING:
                yield from (leaf.at(DEREF).flagged(READ_ONLY), STATIC)
            elif isinstance(type_, FunctionType | WitnessType) and not sees_into_code:
                yield leaf.at(COPY)
            elif self.shapes.is_open(type_):
                yield leaf.at(WITHIN).at(DEREF).at(BEYOND)
            else:
                yield leaf.at(DEREF).at(BEYOND) if is_deep else leaf.at(DEREF)

    def stores(
        self, sources: dict[int | None, list[Place]], *, is_parametric: bool, keeps_receiver_apart: bool = False
    ) -> Iterator[Store]:
        """With `keeps_receiver_apart`, the first parameter gets only the views that immutable arguments hold."""
        for index, holder, type_ in self.outputs():
            is_open = self.shapes.is_open(type_)
            if is_open and is_parametric:
                for number, passed in enumerate(self.parameters):
                    alike = (
                        self.shapes.find(passed.type, partial(eq, type_), follows_views=True) if number != index else []
                    )
                    yield from (Store(holder, argument(number).below(part.path).at(COPY)) for part in alike)
                continue
            if _is_in_heap_witness(holder, type_):  # its code is static, or that of a witness which was passed in
                yield from (Store(holder.parent().at(CODE), code) for code in (STATIC, *self._code_of_witnesses()))
            holder = holder.at(WITHIN) if is_open or isinstance(type_, WitnessType) else holder
            if not is_parametric and any(step.owner == RC for step in holder.steps):  # it holds only static views
                yield Store(holder, STATIC)
                continue
            for source, places in sources.items():
                is_own = source is not None and source == index  # it may move the views in an argument about
                moved = [place for place in places if place.is_symbolic and not is_parametric] if is_own else places
                if index == 0 and keeps_receiver_apart and source is not None:
                    is_read = not is_own and not self.parameters[source].is_mutable_view
                    moved = [place for place in places if place.is_symbolic and is_read]
                yield from (Store(holder, place) for place in moved)

    def _code_of_witnesses(self) -> Iterator[Place]:
        for index, passed in enumerate(self.parameters):
            for leaf, type_ in self.leaves(argument(index), passed.type):
                if isinstance(type_, WitnessType) or _is_in_heap_witness(leaf, type_):
                    yield (leaf if isinstance(type_, WitnessType) else leaf.parent()).at(CODE).at(COPY)

    def writes(self) -> Iterator[Change]:
        for _, place, type_ in self.written():
            yield Change(ChangeKind.REPLACE if self.shapes.is_unstable(type_) else ChangeKind.WRITE, place, type_)


def _is_in_heap_witness(place: Place, type_: Type) -> bool:
    return type_ == ERASED and HEAP in place.steps[-1:]


def raw_summary(shapes: Shapes, parameters: Sequence[Passing], result: Type, *, is_trusted: bool) -> Summary:
    """For a body in which views pass through raw pointers: any view may come from any argument.

    `std` is trusted to be parametric, so a `T` that it gives holds only the views of a `T` that it was given.
    """
    signature = _Signature(shapes, parameters, result)
    sources: dict[int | None, list[Place]] = {
        index: list(signature.viewable(index, is_deep=not is_trusted)) for index in range(len(parameters))
    }
    return canonical(Summary(tuple(signature.stores(sources, is_parametric=is_trusted)), tuple(signature.writes())))


def static_code_summary(
    shapes: Shapes,
    parameters: Sequence[Passing],
    result: Type,
    variables: Sequence[Change],
    read: Sequence[Place],
    *,
    may_spawn: bool,
    may_keep: bool,
) -> Summary:
    """The contract of a closure or witness, the first parameter, that comes out of a module binding, lock or channel.

    The code may write its mutable arguments and `variables`, and lend anything to whatever code it is given. It may
    give and store views of its arguments, and hold views of those and of the variables that it may `read`. If it
    `may_spawn`, it may lend its arguments to a thread that it joins. It stores views in itself only if it
    `may_keep`, and code only if that is static.
    `compiler.borrowck.static_code` checks code as it goes into such a place.
    """
    signature = _Signature(shapes, parameters, result)
    sources: dict[int | None, list[Place]] = {
        index: list(signature.viewable(index, is_deep=True, sees_into_code=not index))
        for index in range(len(parameters))
    }
    writes = [*signature.writes(), *variables]
    lendable = [STATIC.without(READ_ONLY), *(each.place.at(WITHIN) for each in writes)]
    callbacks, stores = list(_callbacks(shapes, parameters, lendable)), list[Store]()
    given_back = [call.name.at(WITHIN).at(DEREF).at(BEYOND) for call, _ in callbacks]
    own = [private("local"), *(places[0] for call, _ in callbacks for places in call.arguments[1:])]
    sources[None] = [STATIC, *given_back]
    viewed = [place for places in sources.values() for place in places]
    stores += [store for _, prepared in callbacks for store in prepared]
    stores += [Store(given.at(WITHIN), place, True) for given in own[1:] for place in (*viewed, own[0])]
    for arena in (argument(index) for index, each in enumerate(parameters) if shapes.is_arena(each.type)):
        stores += [Store(arena.at(arena_step(0)).at(WITHIN), place, True) for place in viewed]
    viewed += [place.at(WITHIN) for place in read]
    left = list(signature.stores(sources, is_parametric=False, keeps_receiver_apart=True))
    stores += [each for each in left if each.holder.root != argument(0).root]
    own_stores = [each for each in left if may_keep and each.holder.root == argument(0).root]
    stores += [each for each in own_stores if not each.target.is_copy or each.target.is_static]
    kept = [Demand(Rule.KEPT, each.target) for each in own_stores if each.target.is_copy]
    changes = [*writes, *(Change(ChangeKind.CALL, call.name) for call, _ in callbacks)]
    requirements = [Requirement(change, view) for change in changes for view in viewed if _may_differ(change, view)]
    if isinstance(parameters[0].type, FunctionType):  # a closure uses what it owns for as long as it runs
        requirements += [Requirement(change, argument(0).at(WITHIN)) for change in changes]
    requirements += [  # an element of a slice may point into another
        Requirement(change, change.place.at(WITHIN).at(DEREF).at(BEYOND).flagged(FROZEN * may_spawn))
        for change in writes
        if change.place.is_symbolic and shapes.solver.holds_views(change.type)
    ]
    requirements += [Requirement(Change(ChangeKind.END, place), view) for place in own for view in given_back]
    spawnable = range(1, len(parameters)) if may_spawn else ()
    loans = [place.flagged(FROZEN) for index in spawnable for place in signature.viewable(index, is_deep=True)]
    requirements += [Requirement(change, loan) for change in changes for loan in loans if _may_differ(change, loan)]
    calls, demands = [call for call, _ in callbacks], [*kept, *(Demand(Rule.UNSHARED, loan) for loan in loans)]
    return canonical(Summary(tuple(stores), tuple(writes), tuple(calls), tuple(requirements), tuple(demands)))


def _may_differ(change: Change, view: Place) -> bool:
    """A body that reaches its write and its view by one route has seen for itself whether they meet."""
    return view.root != change.place.root or (view.is_symbolic and not change.place.is_symbolic)


def _callbacks(
    shapes: Shapes, parameters: Sequence[Passing], lendable: Sequence[Place]
) -> Iterator[tuple[Call, list[Store]]]:
    """A call of all the code in the arguments, each with the stores that prepare it.

    Each argument of such a call is first a local of the caller. A mutable one may also be any of `lendable`.
    """
    solver, count = shapes.solver, 0
    for index, passed in list(enumerate(parameters))[1:]:
        if passed.moves and solver.needs_drop(passed.type):
            yield Call(private(f"drop {index}"), typed_target(CallKind.DROP, passed.type), ((argument(index),),)), []
        for part in shapes.find(
            passed.type, lambda each: isinstance(each, FunctionType | WitnessType), follows_views=True
        ):
            holder, type_, stores = argument(index).below(part.path), part.type, list[Store]()
            targets = (
                [(typed_target(CallKind.FUNCTION, type_), list(type_.parameters))]
                if isinstance(type_, FunctionType)
                else []
            )
            if isinstance(type_, WitnessType):
                for member in table_of(solver, type_, ERASED):
                    declared = solver.world.get(Procedure, member.path)
                    targets.append((Target(CallKind.WITNESS, member), list(declared.parameters[1:])))
                if type_.storage is Storage.HEAP:
                    lent = private(f"witness {count}")
                    stores = [Store(lent, holder.at(HEAP), True), Store(lent.at(CODE), holder.at(CODE).at(COPY), True)]
                    holder = lent
            for target, taken in targets:
                count += 1
                given = [
                    (private(f"call {count} argument {number}"), *(lendable if each.is_mutable_view else ()))
                    for number, each in enumerate(taken)
                ]
                yield Call(private(f"call {count}"), target, ((holder,), *given)), stores
