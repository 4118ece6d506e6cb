"""Lowering's context: the blocks so far, and the scopes whose cleanups every exit must run (§11.2.4).

A scope runs its defers, newest first, and then destroys its values, newest first. A destructor is scheduled as
soon as its local exists; whether the local holds a value at each exit is left to `flow.drop_elaboration`.

Each exit gets its own copy of the cleanups, which needs no flags and gives a fault the place of that exit. Copies grow
with the product of exits and cleanups, so once a body has many, further exits share one chain, as unwinding does.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.graph import tidied
from compiler.model.solver import Solver
from compiler.model.types import CONST, UNIQUE, UNIT, PointerType, Primitive, Type
from compiler.positions import Extent, Located

UNIT_VALUE = mir.Constant(UNIT, "0")
_NOWHERE = Extent(0, 0)
_MOST_COPIED_CLEANUPS = 1_000


class FaultyBodyError(Exception):
    """The body uses something whose fault is reported where that is declared."""


class _Cleanup:
    def __init__(self, action: mir.Drop | typed.Expression, then: _Cleanup | None) -> None:
        self.action = action
        self.then = then
        self.block: int | None = None
        """The block in which unwinding runs this cleanup and all that follow. It is made when first needed."""


class _Scope:
    def __init__(self, base: _Cleanup | None) -> None:
        self.base = self.drops = self.top = base
        self.defers: list[typed.Expression] = []
        self.locals: list[int] = []
        self.on_break: typed.Expression | None = None


class Exit(NamedTuple):
    block: int
    depth: int
    destination: mir.Place | None
    left: Located
    """The construct that the exit leaves."""


class Rules(NamedTuple):
    """How each kind of typed expression is lowered."""

    values: Mapping[type, Callable[[Builder, Any, mir.Place | None], mir.Operand]]
    """Each rule gives the value as an operand, having stored it in the destination if there is one."""
    places: Mapping[type, Callable[[Builder, Any], mir.Place]]
    effects: Mapping[type, Callable[[Builder, Any], None]]


class Builder:
    def __init__(self, rules: Rules, solver: Solver, path: str, anchor: str, result: Type) -> None:
        self.rules = rules
        self.solver = solver
        self.body = mir.Body(path, anchor, [mir.Local(result, in_memory=True)], [], [], False, [], [])
        self.locals = self.body.locals
        self.places: dict[typed.Variable, mir.Place] = {}
        self.leftovers: dict[typed.Pattern, mir.Place] = {}
        self.exits: dict[typed.Label, Exit] = {}
        self.block = mir.Block([], mir.Unreachable())
        self.body.blocks.append(self.block)
        self.emit = self.block.statements.append
        self.has_cleanups = False
        self._is_unwinding = False
        self._copied_cleanups = 0
        self._links: dict[tuple[_Cleanup | _Scope, int, bool], int] = {}
        """The block of a shared chain that runs a cleanup or ends a scope, on the way to one exit."""
        self._endings: list[tuple[mir.Block, mir.EndScope]] = []
        self._top = _Cleanup(mir.Drop(0, 0, mir.Place(mir.RESULT)), None) if solver.needs_drop(result) else None
        self.scopes: list[_Scope] = []

    # Expressions

    def value(self, expression: typed.Expression, destination: mir.Place | None = None) -> mir.Operand:
        """Lower `expression`. A place is not read yet, so the operand must be used before anything else happens."""
        return self.rules.values[type(expression)](self, expression, destination)

    def settled(self, expression: typed.Expression) -> mir.Operand:
        """An operand that keeps its value, whatever is evaluated next."""
        operand = self.value(expression)
        if isinstance(operand, mir.Constant) or (not self.locals[operand.local].name and self.is_fresh(expression)):
            return operand
        if type(expression) is typed.Local and is_unchanging(expression.variable) and not expression.variable.is_moved:
            return operand
        return self.stored(operand, self.temporary(expression.type, owned=type(operand) is mir.Moved), expression)

    def is_fresh(self, expression: typed.Expression) -> bool:
        while isinstance(expression, typed.Retyped | typed.Steps | typed.Copy):
            expression = (
                expression.base
                if isinstance(expression, typed.Retyped)
                else expression.value
                if isinstance(expression, typed.Steps)
                else expression.place
            )
        return type(expression) not in self.rules.places

    def place(self, expression: typed.Expression) -> mir.Place:
        """Where the value of `expression` is. If it is no place, that is a temporary, which dies with its statement."""
        rule = self.rules.places.get(type(expression))
        if rule is not None:
            return rule(self, expression)
        operand = self.settled(expression)
        if isinstance(operand, mir.Constant):
            operand = self.stored(operand, self.temporary(expression.type), expression)
        return operand if isinstance(operand, mir.Place) else mir.Place(cast(mir.Moved, operand).local)

    def run(self, expression: typed.Expression) -> None:
        """Lower `expression` for its effects."""
        rule = self.rules.effects.get(type(expression))
        if rule is not None:
            rule(self, expression)
        elif type(expression) in self.rules.places:
            self.address(self.place(expression), expression)
        elif type(expression) is not typed.Constant:
            self.settled(expression)

    def statement(self, expression: typed.Expression) -> None:
        self.open_scope()
        self.run(expression)
        self.close_scope(expression)

    # Locals

    def temporary(self, type_: Type, *, owned: bool = True, in_memory: bool = False) -> mir.Place:
        place = mir.Place(len(self.locals))
        self.locals.append(mir.Local(type_, in_memory))
        self.scopes[-1].locals.append(place.local)
        if owned and not isinstance(type_, Primitive) and self.solver.needs_drop(type_):
            self.schedule(mir.Drop(0, 0, place))
        return place

    def outliving(self, type_: Type) -> mir.Place:
        """A temporary that is never destroyed, and lasts until the procedure ends."""
        self.locals.append(mir.Local(type_, permission=CONST))
        self.scopes[0].locals.append(len(self.locals) - 1)
        return mir.Place(len(self.locals) - 1)

    def declare(self, variable: typed.Variable) -> mir.Place:
        """Make the local of `variable`, and give it. For a reference that is the pointer."""
        is_reference = variable.is_reference
        place = self.temporary(PointerType(variable.type) if is_reference else variable.type, owned=False)
        local = self.locals[place.local]
        local.name, local.in_memory = variable.name, variable.is_late
        if is_reference or variable.permission is not UNIQUE or variable.has_written_permission:
            local.permission, local.is_reference = variable.permission, is_reference
            local.is_const_view = variable.role is typed.Role.VIEW and variable.permission is CONST
            local.is_exclusive = variable.has_written_permission and variable.permission is UNIQUE
            local.is_late_let = variable.is_late and not variable.is_var
        self.places[variable] = mir.Place(place.local, (mir.Target(variable.type),)) if is_reference else place
        if variable.role is typed.Role.OWNER and self.solver.needs_drop(variable.type):
            self.schedule(mir.Drop(0, 0, place, fields_only=variable.keeps_identity))
        return place

    def given(self, place: mir.Place) -> mir.Operand:
        """The operand that takes the value out of a temporary."""
        type_ = self.body.type_of(place)
        return (
            place
            if isinstance(type_, Primitive) or place.steps or not self.solver.needs_drop(type_)
            else mir.Moved(place.local)
        )

    def stored(self, operand: mir.Operand, destination: mir.Place | None, where: Located) -> mir.Operand:
        if destination is None:
            return operand
        self.emit(mir.Assign(where.at, where.end, destination, operand))
        return self.given(destination) if isinstance(operand, mir.Moved) else destination

    def address(self, place: mir.Place, where: Located, destination: mir.Place | None = None) -> mir.Place:
        if not any(isinstance(step, mir.Target) for step in place.steps):
            self.locals[place.local].in_memory = True
        destination = destination or self.temporary(PointerType(self.body.type_of(place)))
        self.emit(mir.Address(where.at, where.end, destination, place))
        return destination

    # Blocks

    def new_block(self) -> int:
        self.body.blocks.append(mir.Block([], mir.Unreachable()))
        return len(self.body.blocks) - 1

    def continue_in(self, block: int) -> None:
        self.block = self.body.blocks[block]
        self.emit = self.block.statements.append

    def terminate(self, terminator: mir.Terminator, following: int | None = None) -> None:
        """End the current block. What is lowered next goes to `following`, or else where nothing reaches it."""
        self.block.terminator = terminator
        self.continue_in(self.new_block() if following is None else following)

    def branch_unless(self, condition: mir.Operand, otherwise: int, where: Located) -> None:
        then = self.new_block()
        self.terminate(mir.Branch(condition, then, otherwise, where.at, where.end), then)

    # Scopes

    def open_scope(self) -> None:
        self.scopes.append(_Scope(self._top))

    def schedule(self, action: mir.Drop | typed.Expression) -> None:
        scope = self.scopes[-1]
        if isinstance(action, mir.Drop):
            scope.top = scope.drops = _Cleanup(action, scope.drops)
            for deferred in scope.defers:
                scope.top = _Cleanup(deferred, scope.top)
        else:
            scope.defers.append(action)
            scope.top = _Cleanup(action, scope.top)
        self._top = scope.top

    def close_scope(self, where: Located) -> None:
        scope = self.scopes[-1]
        if scope.top is not scope.base or scope.locals:
            self._leave(scope, where)
        self._top = self.scopes.pop().base

    def leave_to(self, exit_: Exit, where: Located, *, is_break: bool = False) -> None:
        top = self._top
        if self._copied_cleanups > _MOST_COPIED_CLEANUPS and not self._carries_views(exit_):
            onward = self._leave_by_chain(exit_, is_break)
        else:
            onward = exit_.block
            for scope in reversed(self.scopes[exit_.depth :]):
                self._leave(scope, where)
                if is_break and scope.on_break is not None:
                    self.statement(scope.on_break)
        self._top = top
        self.terminate(mir.Goto(onward))

    def _carries_views(self, exit_: Exit) -> bool:
        """Whether the value for `exit_` may hold views.

        Such an exit gets its own copy of the cleanups, so that an error can name it.
        """
        return exit_.destination is not None and self.solver.holds_views(self.body.type_of(exit_.destination))

    def _leave_by_chain(self, exit_: Exit, is_break: bool) -> int:
        """Lower the cleanups that no earlier way to `exit_` has, and give the block in which the rest start."""
        closer = Extent(exit_.left.end - 1, exit_.left.end)
        for scope in reversed(self.scopes[exit_.depth :]):
            cleanup = scope.top
            while cleanup is not None and cleanup is not scope.base:
                if (known := self._link((cleanup, exit_.block, is_break))) is not None:
                    return known
                self._perform(cleanup, closer)
                cleanup = cleanup.then
            if (known := self._link((scope, exit_.block, is_break))) is not None:
                return known
            self._top = scope.base
            self._end_locals(scope, closer)  # even if it has none yet, since a later exit comes this way too
            if is_break and scope.on_break is not None:
                self.statement(scope.on_break)
        return exit_.block

    def _link(self, key: tuple[_Cleanup | _Scope, int, bool]) -> int | None:
        """The block for `key`, if there is one already. Otherwise lowering goes on in a new one."""
        if key in self._links:
            return self._links[key]
        block = self._links[key] = self.new_block()
        self.terminate(mir.Goto(block), block)
        return None

    def _leave(self, scope: _Scope, where: Located) -> None:
        cleanup = scope.top
        while cleanup is not None and cleanup is not scope.base:
            self._perform(cleanup, where)
            self._copied_cleanups += 1
            cleanup = cleanup.then
        if scope.locals:
            self._end_locals(scope, where)

    def _end_locals(self, scope: _Scope, where: Located) -> None:
        self.emit(ending := mir.EndScope(where.at, where.end, scope.locals))
        self._endings.append((self.block, ending))

    def _perform(self, cleanup: _Cleanup, where: Located) -> None:
        self._top = cleanup.then
        if isinstance(cleanup.action, mir.Drop):
            self.emit(replace(cleanup.action, at=where.at, end=where.end, cleanup=self.cleanup()))
        else:
            self.statement(cleanup.action)

    def cleanup(self) -> int | None:
        """The block to which a panic goes from here. A second panic ends the program, so unwinding needs none."""
        first = self._top
        if first is None or self._is_unwinding:
            return None
        if first.block is None:
            current, self._is_unwinding, self.has_cleanups = self.block, True, True
            cleanup: _Cleanup | None = first
            self.continue_in(self.new_block())
            while cleanup is not None and cleanup.block is None:
                cleanup.block = self.new_block()
                self.terminate(mir.Goto(cleanup.block), cleanup.block)
                self._perform(cleanup, _NOWHERE)
                cleanup = cleanup.then
            self.block.terminator = (
                mir.Resume() if cleanup is None or cleanup.block is None else mir.Goto(cleanup.block)
            )
            self.block, self.emit, self._is_unwinding, self._top = current, current.statements.append, False, first
        return first.block

    def may_unwinding_read(self) -> bool:
        """Whether a panic here runs a defer, or destroys something that holds views."""
        cleanup = self._top
        while cleanup is not None and isinstance(action := cleanup.action, mir.Drop):
            if self.solver.holds_views(self.body.type_of(action.place)):
                break
            cleanup = cleanup.then
        return cleanup is not None

    def finish(self) -> mir.Body:
        """Tidy the body and give it. `EndScope` is kept only for the locals that are viewed or hold views."""
        matters = {index for index, local in enumerate(self.locals) if self.solver.holds_views(local.type)}
        self.body.has_views = bool(matters)
        if matters:
            matters.update(
                index
                for index, local in enumerate(self.locals)
                if local.in_memory or not isinstance(local.type, Primitive)
            )
        for _, ending in self._endings:
            ending.locals = [index for index in ending.locals if index in matters] if matters else []
        for block in {id(block): block for block, _ in self._endings}.values():
            block.statements = [each for each in block.statements if type(each) is not mir.EndScope or each.locals]
        self.body.blocks = tidied(self.body.blocks, has_cleanups=self.has_cleanups)
        return self.body


def is_unchanging(variable: typed.Variable) -> bool:
    return not variable.is_var and not variable.is_reference and (variable.permission is CONST or not variable.name)


def is_effect_free(expression: typed.Expression | None) -> bool:
    """Whether evaluating `expression` surely changes nothing."""
    while True:
        kind = type(expression)
        if expression is None or kind is typed.Constant or kind is typed.Local or kind is typed.ModuleBinding:
            return True
        if isinstance(expression, typed.Binary) and is_effect_free(expression.right):
            expression = expression.left
        elif isinstance(expression, typed.Field | typed.Contents) or (
            isinstance(expression, typed.Index) and is_effect_free(expression.index)
        ):
            expression = expression.base
        elif isinstance(expression, typed.Cast | typed.Unary):
            expression = expression.operand
        else:
            return False
