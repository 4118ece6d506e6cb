"""The borrow check of one item: its closures, innermost first, and then its own body."""

from msgspec.structs import replace

from compiler.borrowck.bodies import BodyPass
from compiler.borrowck.callees import Callees
from compiler.borrowck.memory import Memory, declared_type
from compiler.borrowck.paths import WITHIN
from compiler.borrowck.places import FROZEN, argument
from compiler.borrowck.rewrites import copy_arguments, insert_expiries, promote_arrays
from compiler.borrowck.signatures import raw_summary
from compiler.borrowck.summaries import (
    CallKind,
    Change,
    ChangeKind,
    Demand,
    Requirement,
    Rule,
    Site,
    Summary,
    in_order,
    joined,
)
from compiler.diagnostics import Diagnostic
from compiler.faults.contracts import IMPURE_CALLBACK
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, calls_in
from compiler.model.builtin import is_std
from compiler.model.conditions import origin_of
from compiler.model.entries import Procedure, own_arguments
from compiler.model.solver import Solver
from compiler.model.types import Passing
from compiler.model.world import World


class ItemCheck:
    def __init__(self, world: World, body: mir.Body) -> None:
        declared = world.item(body.path)
        self._declared = declared if isinstance(declared, Procedure) else None
        solver = Solver(world, self._declared.constraints if self._declared else None)
        self._callees = Callees(solver, _summary_of_derived)
        self.summaries: dict[str, Summary] = {}
        """Of the item and of each of its closures."""
        self.sites: dict[str, list[Site]] = {}
        self.diagnostics: list[Diagnostic] = []
        self.has_changed_body = False
        for each in all_bodies(body):
            self._check(each, is_closure=each is not body)

    def _check(self, body: mir.Body, *, is_closure: bool) -> None:
        generics = self._declared.generics if self._declared else []
        while True:
            memory = Memory(body, self._callees.shapes, is_closure=is_closure)
            (checked := BodyPass(memory, self._callees, own_arguments(generics))).run()
            if not checked.calls.overwritten and not memory.promotions and not memory.written_captures:
                break
            copy_arguments(body, checked.calls.overwritten)
            promote_arrays(body, memory.promotions)
            for index in memory.written_captures:
                body.captures[index].is_written = True
            self.has_changed_body = True
        insert_expiries(body, memory.expiries)
        self.has_changed_body |= bool(memory.expiries)
        if origin_of(body.path) != body.path:
            _require_purity(memory)
        self.diagnostics += memory.diagnostics()
        names = ("",) * is_closure + tuple(each.name for each in generics)  # a closure's label starts with its type
        summary, self.sites[body.path] = memory.effects.summary(names)
        if checked.locator.uses_raw_pointers or (not is_closure and self._declared and self._declared.is_raw):
            summary = joined(_raw_summary(memory, summary), summary)
        self.summaries[body.path] = summary
        if is_closure:
            self._callees.closures[body.path] = summary


def _require_purity(memory: Memory) -> None:
    """A release build skips conditions. Earlier stages have judged what one calls by name."""
    calls = [each for each in memory.effects.calls if each.target.kind is not CallKind.DROP]
    memory.effects.demands.update([Demand(Rule.PURE, each.name) for each in calls])
    calls_a_value = any(each.callee is None for each in calls_in(memory.body))
    for write in in_order(memory.effects.writes)[:1] if calls_a_value else ():
        memory.report(memory.position(), IMPURE_CALLBACK, what=memory.describe(write.place))


def _raw_summary(memory: Memory, own: Summary) -> Summary:
    """What such a body writes may be half done while it calls unknown code, which must then leave it alone."""
    body = memory.body
    modes = [mir.Mode.LENT] * memory.is_closure + body.modes[len(body.captures) :]
    parameters = [
        Passing(declared_type(local), local.permission, mode is mir.Mode.MOVE)
        for local, mode in zip(memory.parameters, modes, strict=True)
    ]
    if memory.is_closure:
        parameters[0] = Passing(parameters[0].type, moves=True)
    summary = raw_summary(memory.shapes, parameters, body.locals[mir.RESULT].type, is_trusted=is_std(body.path))
    calls = [Change(ChangeKind.CALL, call.name) for call in own.calls]
    spared = (Requirement(call, write.place.flagged(FROZEN)) for call in calls for write in summary.writes)
    return replace(summary, requirements=tuple(spared))


def _summary_of_derived(body: mir.Body, callees: Callees) -> Summary:
    memory = Memory(body, callees.shapes, is_closure=False)
    BodyPass(memory, callees, ()).run()
    for index, type_ in enumerate(memory.types.arguments):  # it tests a variant once, and then reads field by field
        for call in memory.effects.calls if callees.solver.has_payloads(type_) else ():
            memory.effects.require(Change(ChangeKind.CALL, call.name), argument(index).at(WITHIN), memory.statement)
    return memory.effects.summary(())[0]
