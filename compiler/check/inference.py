"""Checking arguments while working out generic arguments from them (§10.6.2).

There are no inference variables. Each argument is checked once, with whatever is known so far as its hint, and
literals and closures wait until the others have spoken.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.conversions import wanted_member
from compiler.check.literals import is_flexible
from compiler.check.type_syntax import require_constraints
from compiler.faults.generics import CANNOT_INFER, CONSTANT_ARGUMENT_RANGE
from compiler.model.builtin import MANAGED
from compiler.model.entries import Constraints, Container, GenericKind, GenericParameter
from compiler.model.errors import split_errors
from compiler.model.numbers import INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.substitution import Substitution, head_of, infer
from compiler.model.types import (
    ERROR,
    HOLE,
    ConstantValue,
    FunctionType,
    GenericType,
    GrantSet,
    NamedType,
    SliceType,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    members_of,
    mentions,
    parts_of,
    union_of,
)
from compiler.positions import Located
from compiler.syntax import tree as ast

Operand = ast.Expression | typed.Expression
"""An argument. A receiver, or the value in a pipeline, has been checked already."""


def check_operand(cx: Context, operand: Operand, wanted: Type = HOLE) -> typed.Expression:
    return operand if isinstance(operand, typed.Expression) else cx.check(operand, wanted)


def _argument(cx: Context, operand: Operand, wanted: Type) -> typed.Expression:
    """Check an argument. Where a slice is wanted, a `List` or its like gives its elements, as an array does."""
    value = check_operand(cx, operand, wanted)
    if type(wanted) is SliceType and value.type != MANAGED and cx.solver.container(value.type) is Container.CONTIGUOUS:
        elements = typed.Contents(SliceType(parts_of(value.type)[0]), value.at, value.end, value)
        return typed.Sliced(elements.type, value.at, value.end, elements)
    return value


class Inference:
    def __init__(
        self, cx: Context, generics: Sequence[GenericParameter], given: Sequence[Type], constraints: Constraints
    ) -> None:
        self.cx = cx
        self.generics = generics
        self.constraints = constraints
        self.found: dict[str, Type | None] = {parameter.name: None for parameter in generics}
        self._hints: dict[str, Type | None] = dict(self.found)
        self._fallbacks: dict[str, Type | None] = dict(self.found)
        """The hints from a wanted union that is known only in part. Closures do not take them, as they would bind."""
        self._parameters: Sequence[Type] = ()
        self._result: Type = HOLE
        self._wanted: Type = HOLE
        for parameter, argument in zip(generics, given, strict=False):
            infer(GenericType(parameter.name), argument, self.found)

    def expect(self, result: Type, wanted: Type) -> None:
        """Take hints from the wanted type. No conversion reaches inside a named type, so there they bind."""
        self._result, self._wanted = result, wanted
        if not self.found or wanted is HOLE:
            return
        if wanted is ERROR:
            self._hints = dict.fromkeys(self._hints, ERROR)
        elif isinstance(result, UnionType) and HOLE in members_of(wanted):
            infer(result, union_of(member for member in members_of(wanted) if member is not HOLE), self._fallbacks)
        elif not isinstance(result, GenericType | UnionType):
            wanted = wanted_member(wanted, head_of(result))
        infer(result, wanted, self.found if isinstance(result, NamedType) else self._hints)

    def hint(self, type_: Type) -> Type:
        if not self.found:
            return type_
        return self.cx.solver.normalise(
            type_, {name: found or self._hints[name] or HOLE for name, found in self.found.items()}
        )

    def check(self, types: Sequence[Type], operands: Sequence[Operand]) -> list[typed.Expression]:
        cx = self.cx
        if not self.found:
            return [_argument(cx, operand, type_) for type_, operand in zip(types, operands, strict=True)]
        checked: dict[int, typed.Expression] = {}
        self._parameters = types
        run = partial(self._check_those, operands, checked)
        run(lambda operand, hint: not _is_function(operand, hint) and not is_flexible(operand))
        cx.solver.infer_from_constraints(self.constraints, self.found)
        self._tell_values_from_errors()
        run(lambda operand, hint: _is_function(operand, hint) and _knows_parameters(operand, hint))
        self._fall_back(cx.solver.is_number)
        run(lambda operand, _: is_flexible(operand))
        run(lambda *_: True)
        return [checked[index] for index in range(len(operands))]

    def _check_those(
        self,
        operands: Sequence[Operand],
        checked: dict[int, typed.Expression],
        is_ready: Callable[[Operand, Type], bool],
    ) -> None:
        """Check each operand that is ready and not yet in `checked`, and learn from its type."""
        for index, (type_, operand) in enumerate(zip(self._parameters, operands, strict=True)):
            if index not in checked and is_ready(operand, hint := self.hint(type_)):
                checked[index] = _argument(self.cx, operand, hint)
                infer(type_, checked[index].type, self.found)
                if checked[index].type is ERROR:  # it might have told a closure the types of its parameters
                    self._hints = {name: known or ERROR for name, known in self._hints.items()}
                if isinstance(type_, WitnessType):
                    self._infer_property(type_, checked[index].type)

    def _tell_values_from_errors(self) -> None:
        """Solve `where I::Item = T \\/ E`. A union has no order, so the parameter declared first is the value."""
        for equality in self.constraints.equalities:
            members = members_of(equality.right)
            unsolved = [name for name, found in self.found.items() if found is None and GenericType(name) in members]
            if len(unsolved) == len(members) == 2 and isinstance(union := self.hint(equality.left), UnionType):
                told = dict(zip(unsolved, split_errors(self.cx.solver, union) or (), strict=False))
                self.found.update(told)
                self.expect(self.cx.solver.normalise(self._result, told), self._wanted)

    def _fall_back(self, is_usable: Callable[[Type], bool]) -> None:
        for name, fallback in self._fallbacks.items():
            if fallback is not None and self._hints[name] is None and is_usable(fallback):
                self._hints[name] = fallback

    def _infer_property(self, witness: WitnessType, subject: Type) -> None:
        """Infer a witness's generic arguments from the type that becomes it: from its state, or from its only
        implementation.
        """
        ways = [] if witness.state else self.cx.solver.instances(subject, witness.path)
        if witness.state:
            infer(NamedType(witness.path, witness.arguments), subject, self.found)
        elif len(ways) == 1:
            infer(TupleType(witness.arguments), TupleType(ways[0].arguments), self.found)

    def _fitting(self, name: str, hinted: Type) -> Type | None:
        """What to take from a hint for a parameter. One with a default takes only a type that meets its bounds."""
        default = next(generic.default for generic in self.generics if generic.name == name)
        bounds = [bound for bound in self.constraints.bounds if bound.subject == GenericType(name)]
        if default is None or not bounds:
            return hinted
        solver, known = self.cx.solver, {each: found or HOLE for each, found in self.found.items()}
        if solver.unmet(Constraints(bounds), known | {name: hinted}) is None:
            return hinted
        if solver.normalise(default, known) in members_of(hinted):
            return None
        wanted = Constraints(bounds)
        return next((each for each in members_of(hinted) if not solver.unmet(wanted, known | {name: each})), None)

    def solve(self, where: Located, name: str, checked: Iterable[typed.Expression] = ()) -> Substitution:
        cx = self.cx
        for hints in (self._hints, self._fallbacks):
            for parameter, hinted in hints.items():
                self.found[parameter] = self.found[parameter] or (hinted and self._fitting(parameter, hinted))
            cx.solver.infer_from_constraints(self.constraints, self.found)
        is_excused = False
        solved: Substitution = {}
        for generic in self.generics:
            argument = self.found[generic.name]
            if argument is None and generic.default is not None:
                argument = cx.solver.normalise(generic.default, solved)
            if argument is None and generic.kind is GenericKind.GRANT:
                argument = GrantSet(())
            if argument is None and not is_excused:
                clues = TupleType((*self._parameters, *(value.type for value in checked)))
                if not mentions(clues, ERROR) and not self.constraints.faulty:
                    cx.report(where, CANNOT_INFER, parameter=generic.name, name=name)
                is_excused = True
            if isinstance(argument, ConstantValue) and not _holds(cx, generic.constant_type, argument):
                cx.report(
                    where,
                    CONSTANT_ARGUMENT_RANGE,
                    name=name,
                    parameter=generic.name,
                    value=argument,
                    type=generic.constant_type,
                )
            solved[generic.name] = cx.bounded(argument or ERROR, where)
        require_constraints(cx, self.constraints, solved, where, name)
        return solved


def _holds(cx: Context, type_: Type | None, value: ConstantValue) -> bool:
    return type_ is None or type_ not in INTEGERS or integer_kind(cx.world, type_).holds(int(value.digits))


def _is_function(operand: Operand, hint: Type) -> bool:
    """Whether `operand` is a closure or may name a generic procedure.

    Either takes its types from the other arguments.
    """
    return isinstance(operand, ast.Closure) or (
        isinstance(hint, FunctionType) and isinstance(operand, ast.Name | ast.Path)
    )


def _knows_parameters(function: Operand, hint: Type) -> bool:
    if not isinstance(function, ast.Closure):
        return True
    wanted = hint.parameters if isinstance(hint, FunctionType) else ()
    return all(
        written.type or not mentions(passed.type, HOLE)
        for written, passed in zip(function.parameters, wanted, strict=False)
    )
