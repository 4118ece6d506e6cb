"""The procedures that the compiler writes for a type: `drop`, `eq`, `compare`, `hash`, `clone` and `describe`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.responsibility import field_types
from compiler.mir import tree as mir
from compiler.mir.builder import Builder
from compiler.mir.calls import mode_of
from compiler.mir.lowering import new_builder
from compiler.mir.places import field_of, project
from compiler.model.builtin import (
    CLONE,
    COMBINE_HASHES,
    DERIVABLE,
    DESCRIBE,
    DISPLAY,
    EQ,
    HASH,
    MANAGED,
    ORD,
    PUT_FORMATTED,
    PUT_TEXT,
)
from compiler.model.entries import Callee, Container, Procedure, TypeKind
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import (
    BOOL,
    CHAR,
    I32,
    STRING,
    U64,
    UNIT,
    USIZE,
    ArrayType,
    NamedType,
    Passing,
    PointerType,
    RawPointerType,
    SliceType,
    TupleType,
    Type,
    UnionType,
    members_of,
    parts_of,
    spell,
)
from compiler.packages import demangle
from compiler.positions import Extent

_ZERO, _ONE, _TRUE = mir.Constant(USIZE, "0"), mir.Constant(USIZE, "1"), mir.Constant(BOOL, "1")
_HERE = Extent(0, 0)
_Visit = Callable[[Sequence[mir.Place]], None]


def derive(solver: Solver, callee: Callee) -> mir.Body:
    """The body of `callee`, a procedure of `std` that the compiler writes for each type.

    The body of `drop` destroys the whole value.
    """
    declared = solver.world.get(Procedure, callee.path)
    subject = callee.arguments[0]
    given: Substitution = {declared.generics[0].name: subject}
    b = new_builder(solver, callee.path, "", solver.normalise(declared.result, given))
    b.open_scope()
    places = []
    for parameter in declared.parameters:
        role = typed.Role.ALIAS if parameter.is_mutable_view else typed.Role.LENT
        b.declare(variable := typed.Variable("", subject, 0, 0, role))
        b.body.modes.append(mode_of(solver, replace(parameter, type=subject)))
        places.append(b.places[variable])
    writer = _Writer(b, subject, places)
    {
        "drop": writer.drop,
        "drop_fields": writer.drop_fields,
        "eq": writer.equal,
        "compare": writer.compare,
        "hash": writer.hash,
        "clone": writer.clone,
        "describe": writer.describe,
    }[declared.name]()
    b.block.terminator = mir.Return()
    return b.finish()


class _Writer:
    def __init__(self, b: Builder, subject: Type, places: Sequence[mir.Place]) -> None:
        self.b = b
        self.subject = subject
        self.places = places
        self.result = mir.Place(mir.RESULT)

    def drop(self) -> None:
        b = self.b
        if (destructor := b.solver.destructor(self.subject)) is None:
            return self.drop_fields()
        b.open_scope()
        if any(map(b.solver.needs_drop, b.solver.inline_parts(self.subject))):
            b.schedule(mir.Drop(0, 0, self.places[0], fields_only=True))
        b.emit(
            mir.Call(
                0, 0, b.temporary(UNIT), destructor, [b.address(self.places[0], _HERE)], [mir.Mode.UNIQUE], b.cleanup()
            )
        )
        return b.close_scope(_HERE)

    def drop_fields(self) -> None:
        def destroy(parts: Iterable[Sequence[mir.Place]], _: int) -> None:
            self.b.open_scope()
            for [part] in parts:
                if self.b.solver.needs_drop(self.b.body.type_of(part)):
                    self.b.schedule(mir.Drop(0, 0, part))
            self.b.close_scope(_HERE)

        if isinstance(self.subject, ArrayType):
            self._destroy_elements(self.places[0], self._length(self.places[0]))
        else:
            self._each_variant(destroy)

    def equal(self) -> None:
        b, first, second = self.b, *self.places
        differs = b.new_block()

        def require_equal(parts: Sequence[mir.Place]) -> None:
            b.branch_unless(self._ask(EQ, parts, BOOL), differs, _HERE)

        if isinstance(self.subject, PointerType | RawPointerType):
            b.branch_unless(self._compute(BOOL, "==", first, second), differs, _HERE)
        elif isinstance(self.subject, SliceType):
            b.branch_unless(self._compute(BOOL, "==", self._length(first), self._length(second)), differs, _HERE)
        elif self._is_tagged():
            b.branch_unless(self._compute(BOOL, "==", self._tag(first), self._tag(second)), differs, _HERE)
        self._each_part(require_equal)
        b.stored(_TRUE, self.result, _HERE)
        b.terminate(mir.Return(), differs)
        b.stored(mir.Constant(BOOL, "0"), self.result, _HERE)

    def compare(self) -> None:
        b, done = self.b, self.b.new_block()

        def require_tie(parts: Sequence[mir.Place]) -> None:
            order, zero = self._ask(ORD, parts, I32), mir.Constant(I32, "0")
            for symbol, sign in (("<", "-1"), (">", "1")):
                b.stored(mir.Constant(I32, sign), self.result, _HERE)
                b.branch_unless(self._compute(BOOL, "!", self._compute(BOOL, symbol, order, zero)), done, _HERE)

        if self._is_tagged():
            require_tie([self._tag(place) for place in self.places])
        self._each_part(require_tie)
        b.stored(mir.Constant(I32, "0"), self.result, _HERE)
        b.terminate(mir.Goto(done), done)

    def hash(self) -> None:
        def mix(parts: Sequence[mir.Place]) -> None:
            arguments: list[mir.Operand] = [self.result, self._ask(HASH, parts, U64)]
            self.b.emit(mir.Call(0, 0, self.result, Callee(COMBINE_HASHES), arguments, [mir.Mode.VALUE] * 2))

        self.b.stored(mir.Constant(U64, "0"), self.result, _HERE)
        if self._is_tagged():
            mix([self._tag(self.places[0])])
        self._each_part(mix)

    def clone(self) -> None:
        b = self.b

        def rebuild(parts: Iterable[Sequence[mir.Place]], variant: int) -> None:
            b.open_scope()
            clones = [b.given(self._ask(CLONE, part, b.body.type_of(part[0]))) for part in parts]
            b.emit(
                mir.Retag(0, 0, self.result, clones[0])
                if isinstance(self.subject, UnionType)
                else mir.Build(0, 0, self.result, variant, clones)
            )
            b.close_scope(_HERE)

        if b.solver.is_copy(self.subject):
            b.stored(self.places[0], self.result, _HERE)
        elif isinstance(self.subject, ArrayType):
            self._clone_elements()
        else:
            self._each_variant(rebuild)

    def describe(self) -> None:
        """Put the value in the format buffer, much as it would be written. What has no parts to show gives its type."""
        solver, subject, [place] = self.b.solver, self.subject, self.places
        container = solver.container(subject)
        if solver.implements(subject, DISPLAY):
            self._put(quote := "'" if subject is CHAR else '"' * (subject in (STRING, MANAGED)))
            self._run(Callee(PUT_FORMATTED, (subject,), dispatched=True), place, mir.Constant(U64, "0"))
            self._put(quote)
        elif container is Container.BOX:
            self._describe(project(place, mir.Target(parts_of(subject)[0])))
        elif container is Container.CONTIGUOUS:
            self._describe(project(place, mir.Contents(SliceType(parts_of(subject)[0]))))
        elif container is Container.ENTRIES:
            self._describe(field_of(self.b, place, subject, 0, 0, field_types(solver, subject, 0)[0]))
        elif isinstance(subject, ArrayType | SliceType):
            self._describe_elements()
        elif isinstance(subject, TupleType | UnionType) or (
            isinstance(subject, NamedType) and not container and solver.kind(subject) is not TypeKind.MODAL
        ):
            self._each_variant(self._describe_variant)
        else:
            self._put(demangle(spell(subject, brief=True)))

    def _describe_elements(self) -> None:
        separator = self.b.temporary(STRING, in_memory=True)
        self.b.stored(mir.Constant(STRING, ""), separator, _HERE)

        def describe_element(parts: Sequence[mir.Place]) -> None:
            self._run(Callee(PUT_TEXT), separator)
            self.b.stored(mir.Constant(STRING, ", "), separator, _HERE)
            self._describe(parts[0])

        self._put("[")
        self._each_element(describe_element)
        self._put("]")

    def _describe_variant(self, parts: Iterable[Sequence[mir.Place]], index: int) -> None:
        subject, places = self.subject, [place for [place] in parts]
        opener, closer = ("(", ")") if isinstance(subject, TupleType) else ("", "")
        labels = [""] * len(places)
        if isinstance(subject, NamedType):
            variant, opener = self.b.solver.variants(subject)[index], subject.path.rpartition("::")[2]
            opener += f"::{variant.name}" * self._is_tagged()
            if variant.positional:
                opener, closer = f"{opener}(", ")"
            elif places:
                opener, closer, labels = f"{opener} {{ ", " }", [f"{part.name}: " for part in variant.fields]
        self._put(opener)
        for position, (label, place) in enumerate(zip(labels, places, strict=True)):
            self._put(", " * bool(position) + label)
            self._describe(place)
        self._put(closer)

    def _describe(self, part: mir.Place) -> None:
        self._run(Callee(DESCRIBE, (self.b.body.type_of(part),)), part)

    def _put(self, text: str) -> None:
        if text:
            self._run(Callee(PUT_TEXT), self.b.place(typed.Constant(STRING, 0, 0, text)))

    def _run(self, callee: Callee, first: mir.Place, *rest: mir.Constant) -> None:
        b = self.b
        mode = mode_of(b.solver, Passing(b.body.type_of(first)))
        arguments: list[mir.Operand] = [first if mode is mir.Mode.VALUE else b.address(first, _HERE), *rest]
        modes = [mode, *[mir.Mode.VALUE] * len(rest)]
        b.emit(mir.Call(0, 0, b.temporary(UNIT), callee, arguments, modes, b.cleanup()))

    def _clone_elements(self) -> None:
        """Clone an array element by element. If a clone panics, those already made are destroyed."""
        b, element = self.b, parts_of(self.subject)[0]
        made, failed = b.temporary(self.subject, owned=False), b.new_block()
        b.stored(_ZERO, count := b.temporary(USIZE, in_memory=True), _HERE)

        def clone_element(parts: Sequence[mir.Place]) -> None:
            clone = self._ask(CLONE, parts, element, failed)
            b.stored(clone, project(made, parts[0].steps[-1]), _HERE)
            b.emit(mir.Compute(0, 0, count, "+%", count, _ONE))

        self._each_element(clone_element)
        b.stored(made, self.result, _HERE)
        b.terminate(mir.Return(), failed)
        self._destroy_elements(made, count)
        b.terminate(mir.Resume())

    def _destroy_elements(self, array: mir.Place, count: mir.Operand) -> None:
        """Destroy the first `count` elements, last first. If a destructor panics, the rest are still destroyed."""
        b, element = self.b, parts_of(self.subject)[0]
        left, failed, done = b.temporary(USIZE, in_memory=True), b.new_block(), b.new_block()
        b.stored(count, left, _HERE)
        b.has_cleanups = True
        for cleanup, ending, following in ((failed, mir.Goto(done), failed), (None, mir.Resume(), done)):
            head, finished = b.new_block(), b.new_block()
            b.terminate(mir.Goto(head), head)
            b.branch_unless(self._compute(BOOL, ">", left, _ZERO), finished, _HERE)
            b.emit(mir.Compute(0, 0, left, "-%", left, _ONE))
            b.emit(mir.Drop(0, 0, project(array, mir.Element(element, left)), cleanup))
            b.terminate(mir.Goto(head), finished)
            b.terminate(ending, following)

    def _ask(self, interface: str, parts: Sequence[mir.Place], result: Type, cleanup: int | None = None) -> mir.Place:
        b, type_ = self.b, self.b.body.type_of(parts[0])
        mode = mode_of(b.solver, Passing(type_))
        arguments: list[mir.Operand] = [part if mode is mir.Mode.VALUE else b.address(part, _HERE) for part in parts]
        callee = Callee(f"{interface}.{DERIVABLE[interface]}", (type_,), dispatched=True)
        answer = b.temporary(result, owned=cleanup is None)
        b.emit(mir.Call(0, 0, answer, callee, arguments, [mode] * len(parts), cleanup or b.cleanup()))
        return answer

    def _compute(self, type_: Type, symbol: str, left: mir.Operand, right: mir.Operand | None = None) -> mir.Place:
        self.b.emit(mir.Compute(0, 0, place := self.b.temporary(type_), symbol, left, right))
        return place

    def _length(self, source: mir.Place) -> mir.Place:
        self.b.emit(mir.Length(0, 0, place := self.b.temporary(USIZE), source))
        return place

    def _tag(self, source: mir.Place) -> mir.Place:
        self.b.emit(mir.Cast(0, 0, place := self.b.temporary(USIZE), source, gives_index=True))
        return place

    def _is_tagged(self) -> bool:
        subject = self.subject
        return isinstance(subject, UnionType) or (
            isinstance(subject, NamedType) and self.b.solver.kind(subject) is not TypeKind.RECORD
        )

    def _each_part(self, visit: _Visit) -> None:
        """Visit the corresponding parts of the arguments, which have the same variant or length."""

        def visit_all(parts: Iterable[Sequence[mir.Place]], _: int) -> None:
            for part in parts:
                visit(part)

        if isinstance(self.subject, ArrayType | SliceType):
            self._each_element(visit)
        elif isinstance(self.subject, NamedType | TupleType | UnionType):
            self._each_variant(visit_all)

    def _each_variant(self, visit: Callable[[Iterable[Sequence[mir.Place]], int], None]) -> None:
        b, subject, done = self.b, self.subject, self.b.new_block()
        count = len(b.solver.variants(subject)) if isinstance(subject, NamedType) else len(members_of(subject))
        for variant in range(count):
            following, member = b.new_block(), subject.members[variant] if isinstance(subject, UnionType) else None
            if self._is_tagged():
                b.emit(mir.Test(0, 0, holds := b.temporary(BOOL), self.places[0], variant, member))
                b.branch_unless(holds, following, _HERE)
            if member is not None:
                visit([[project(place, mir.Member(member)) for place in self.places]], variant)
            else:
                types = enumerate(field_types(b.solver, subject, variant))
                visit(
                    [[field_of(b, place, subject, variant, i, type_) for place in self.places] for i, type_ in types],
                    variant,
                )
            b.terminate(mir.Goto(done), following)
        b.continue_in(done)

    def _each_element(self, visit: _Visit) -> None:
        b, element = self.b, parts_of(self.subject)[0]
        length, count = self._length(self.places[0]), b.temporary(USIZE, in_memory=True)
        head, done = b.new_block(), b.new_block()
        b.stored(_ZERO, count, _HERE)
        b.terminate(mir.Goto(head), head)
        b.branch_unless(self._compute(BOOL, "<", count, length), done, _HERE)
        position = b.stored(count, b.temporary(USIZE), _HERE)
        b.emit(mir.Compute(0, 0, count, "+%", count, _ONE))
        visit([project(place, mir.Element(element, position)) for place in self.places])
        b.terminate(mir.Goto(head), done)
