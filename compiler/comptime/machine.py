"""One evaluation: an outermost block, call or constant, with all that it calls, within the limits of §2.2.3."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from compiler.check import build
from compiler.check.bodies import check_initialiser
from compiler.check.builtins.measures import is_declared
from compiler.comptime import constness, intrinsics, lending, library, reflection, specs
from compiler.comptime.natives import NativeCall
from compiler.comptime.quotes import Hygiene
from compiler.comptime.routines import Routine, Step, unsupported
from compiler.comptime.session import Session, giving, lowered
from compiler.comptime.statements import step_for
from compiler.comptime.storing import Overwriters
from compiler.comptime.values import (
    Bulk,
    EvaluationError,
    UnfitCodeError,
    Value,
    constant_text,
    from_constant,
    is_representable,
    stored,
)
from compiler.declare.conformance import fits_its_interfaces
from compiler.diagnostics import Diagnostic, Note, Reporter, Span, diagnose, listing
from compiler.faults.comptime import (
    CYCLE,
    IMPURE,
    RUN_TIME_BINDING,
    RUN_TIME_GRANT,
    TOO_DEEP,
    TOO_MANY_ELEMENTS,
    TOO_MANY_STEPS,
    TOO_MUCH_COPYING,
    TOO_MUCH_MEMORY,
    VALUE_NOT_REPRESENTABLE,
    VALUE_TOO_LARGE,
)
from compiler.flow.drop_elaboration import elaborate_drops
from compiler.mir import tree as mir
from compiler.mir.derived import derive
from compiler.model.builtin import ITERATOR_NEXT, WITNESSES, is_std
from compiler.model.entries import Callee, Global, Procedure, TypeKind, arguments_for
from compiler.model.layout import Layout, Layouts
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import CONST, ERROR, HOLE, ArrayType, NamedType, Type, UnionType, mentions, spell_grant
from compiler.syntax import tree as ast

MOST_FRAMES, MOST_STEPS, MOST_MEBIBYTES, MOST_ELEMENTS = 256, 1_000_000, 64, 10_000
MOST_LISTS, MOST_COPIED_PARTS = 1_000_000, 100_000_000
_NATIVES = intrinsics.NATIVES | library.NATIVES | reflection.NATIVES | specs.NATIVES


class Machine:
    def __init__(self, session: Session, place: Span, hygiene: Hygiene | None = None) -> None:
        self.session = session
        self.world = session.world
        self.solver = Solver(session.world)
        self.place = place
        self.home = place.source
        self.hygiene = hygiene or Hygiene.of_block(place)
        self.remarks: list[Diagnostic] = []
        self.declarations: list[specs.Declaration] = []
        self.output: list[str] = []
        """The pieces of a panic's message."""
        self.overwriters = Overwriters(self.solver)
        self._loans: dict[Routine, set[int]] = {}
        self._layouts = Layouts(self.solver)
        self._routines: dict[Callee, Routine] = {}
        self._bindings: dict[str, list[Value]] = {}
        self._bulks: dict[Type, Bulk] = {}
        self._steps = self._frames = self._copied_parts = 0
        self._memory = session.memory[self.home]
        self._memory[place] = 0
        self._memory_left = (MOST_MEBIBYTES << 20) - sum(self._memory.values())

    def evaluate(self, body: mir.Body, arguments: Substitution) -> str:
        """Run an outermost body, and give its result as a constant's text."""
        with self.session.running(self.place, "its own value"):
            routine = Routine(self, body, arguments)
            return self.exported(routine.types[mir.RESULT], routine.run([]))

    def exported(self, type_: Type, value: Value) -> str:
        if not is_representable(self.solver, type_):
            raise EvaluationError(VALUE_NOT_REPRESENTABLE, type=type_)
        return constant_text(type_, stored(self.solver, type_, value))

    def explain(self, error: EvaluationError | UnfitCodeError) -> list[Diagnostic]:
        if isinstance(error, UnfitCodeError):
            return error.diagnostics
        span, place = error.span or self.place, self.place
        diagnostic = diagnose(error.fault, span, **error.details)
        if (span.source, span.anchor) != (place.source, place.anchor):
            diagnostic.notes.append(Note("while this was evaluated", place))
        return [*self.remarks, diagnostic]

    # Limits

    def count_step(self) -> None:
        self._steps += 1
        if self._steps > MOST_STEPS:
            raise EvaluationError(TOO_MANY_STEPS, limit=MOST_STEPS)

    def count_copy(self, parts: int) -> None:
        self._copied_parts += parts
        if self._copied_parts > MOST_COPIED_PARTS:
            raise EvaluationError(TOO_MUCH_COPYING, limit=MOST_COPIED_PARTS)

    def bulk_of(self, type_: Type) -> Bulk:
        """Values are counted rather than bytes, since an empty record has none."""
        if type_ not in self._bulks:
            self._bulks[type_] = Bulk(0, 1)  # for a scalar or a view, and for a type that holds itself
            if parts := [self.bulk_of(part) for part in self.solver.inline_parts(type_)]:
                count = int(str(type_.length)) if isinstance(type_, ArrayType) else 1
                is_choice = isinstance(type_, UnionType) or (
                    isinstance(type_, NamedType) and self.solver.kind(type_) is not TypeKind.RECORD
                )
                total = Bulk(*(count * (max if is_choice else sum)(each) for each in zip(*parts, strict=True)))
                self._bulks[type_] = Bulk(total.lists + 1, total.parts + 1)
        return self._bulks[type_]

    def require_small(self, type_: Type) -> None:
        if self.bulk_of(type_).lists > MOST_LISTS:
            raise EvaluationError(VALUE_TOO_LARGE, limit=MOST_LISTS)

    def allocate(self, size: int, elements: int = 0) -> None:
        if elements > MOST_ELEMENTS:
            raise EvaluationError(TOO_MANY_ELEMENTS, limit=MOST_ELEMENTS)
        if self._memory[self.place] + size > self._memory_left:
            self._memory[self.place] = 0  # or every later block of the module would be reported too
            raise EvaluationError(TOO_MUCH_MEMORY, limit=MOST_MEBIBYTES)
        self._memory[self.place] += size

    def enter(self, routine: Routine, arguments: list[Value]) -> Value:
        self.count_step()
        self._frames += 1
        if self._frames > MOST_FRAMES:
            raise EvaluationError(TOO_DEEP, limit=MOST_FRAMES)
        result = routine.run(arguments)
        self._frames -= 1
        return result

    # Code

    def step_for(self, routine: Routine, statement: mir.AnyStatement) -> Step:
        return step_for(routine, statement)

    def loans_at_risk(self, routine: Routine) -> set[int]:
        if routine not in self._loans:
            self._loans[routine] = set() if routine.is_std else lending.loans_at_risk(routine)
        return self._loans[routine]

    def _declaration(self, callee: Callee) -> Procedure:
        """Implementations are checked only after the constants of their module have been worked out."""
        declared = self.world.item(callee.path)
        if not isinstance(declared, Procedure) or not fits_its_interfaces(self.solver, declared):
            raise UnfitCodeError
        return declared

    def procedure(
        self, caller: Routine, statement: mir.Call, callee: Callee, types: Sequence[Type]
    ) -> Callable[[list[Value]], Value]:
        callee = self.solver.resolve(callee)
        declared = self._declaration(callee)
        if is_std(callee.path) and (native := _NATIVES.get(declared.intrinsic or callee.path)):
            call = NativeCall(caller, callee.arguments, types, caller.type_of(statement.place), caller.span(statement))
            return lambda arguments: native(call, *arguments)
        if declared.linkage is not None and not declared.has_body:
            raise EvaluationError(IMPURE, what=f"the foreign procedure `{declared.name}`")
        if declared.module == WITNESSES:
            raise unsupported("a witness")
        if declared.foreign or declared.intrinsic:
            raise unsupported(f"`{caller.body.anchor if caller.is_std else declared.name}`")
        routine = self.routine(callee)
        return routine.run if caller.is_std and routine.is_std else partial(self.enter, routine)

    def routine(self, callee: Callee) -> Routine:
        if callee not in self._routines:
            declared = self._declaration(callee)
            grants = [spell_grant(grant) for grant in declared.grants if not grant.startswith(("comptime::", "$"))]
            if grants and not is_std(callee.path):  # a destructor, which needs no grant from its caller
                raise EvaluationError(RUN_TIME_GRANT, user=f"`{declared.name}`", grants=listing(grants))
            if declared.has_body:
                body = self.session.body(declared)
            elif is_std(callee.path) and callee.path != ITERATOR_NEXT:  # the one member of `std` that is not derived
                body = derive(self.solver, callee)
                elaborate_drops(body, Reporter(declared.module, "", []))
            else:
                raise UnfitCodeError
            self._routines[callee] = Routine(self, body, arguments_for(declared.generics, callee.arguments))
        return self._routines[callee]

    # Data

    def layout_of(self, type_: Type) -> Layout:
        if not is_declared(self.solver, type_):
            raise EvaluationError(CYCLE, what=f"the layout of `{type_}`, which depends on it")
        if any(mentions(part, ERROR) for part in self.solver.owned_types(type_)):
            raise UnfitCodeError
        return self._layouts.of(type_)

    def binding(self, path: str) -> Value:
        """A pointer to a module-scope constant."""
        if path not in self._bindings:
            declared = self.world.get(Global, path)
            if declared.mutable or declared.permission is not CONST:
                raise EvaluationError(IMPURE, what=f"the module variable `{declared.name}`")
            if mentions(declared.type, ERROR):
                raise UnfitCodeError
            text = declared.constant if declared.constant is not None else self._initial_value(declared)
            self._bindings[path] = [from_constant(self.solver, declared.type, text)]
        return self._bindings[path], 0

    def _initial_value(self, declared: Global) -> str:
        """A constant without compile-time code is worked out only for the code that reads it."""
        node = self.session.syntax(declared.initialiser)
        assert isinstance(node, ast.Binding)
        machine = Machine(self.session, Span(declared.module, node.header.key, node.header.at, node.header.end))
        text = machine.initialise(node, declared)
        if text is None:
            raise EvaluationError(RUN_TIME_BINDING, name=declared.name)
        return text

    def initialise(self, node: ast.Binding, declared: Global) -> str | None:
        """The value that a module-scope `let` gives to one of its names, if it is a constant.

        Its type is settled here if it was not written.
        """
        with self.session.running(self.place, f"`{declared.name}`, which needs it in turn"):
            cx = self.session.context(self.home, node.header)
            checked, variables = check_initialiser(cx, node)
            variable = next((each for each in variables if each.name == declared.name), None)
            if variable is None:
                raise UnfitCodeError(cx.report.diagnostics)
            if mentions(declared.type, HOLE):
                declared.type = variable.type
            body = lowered(cx, giving(build.local(variable), [checked]))
            self.remarks += cx.report.diagnostics
            is_whole = all(is_representable(self.solver, each.type) for each in variables)
            if not is_whole or not constness.is_constant(self.world, checked, frozenset([declared.path])):
                return None
            return self.exported(variable.type, Routine(self, body, {}).run([]))
