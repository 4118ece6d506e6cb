"""Writing IR that goes through the parts of a value, for the procedures that the compiler derives."""

from collections.abc import Callable, Iterable, Sequence

from compiler.check.responsibility import field_types
from compiler.mir import tree as mir
from compiler.mir.builder import Builder
from compiler.mir.calls import mode_of
from compiler.mir.places import field_of, project
from compiler.model.entries import Callee, TypeKind
from compiler.model.types import (
    BOOL,
    USIZE,
    ArrayType,
    NamedType,
    Passing,
    SliceType,
    TupleType,
    Type,
    UnionType,
    members_of,
    parts_of,
)
from compiler.positions import Extent

ZERO, ONE = mir.Constant(USIZE, "0"), mir.Constant(USIZE, "1")
NO_POSITION = Extent(0, 0)
_Visit = Callable[[Sequence[mir.Place]], None]


class PartVisitor:
    """Goes through the corresponding parts of `places`, which all hold a `subject`."""

    def __init__(self, b: Builder, subject: Type, places: Sequence[mir.Place]) -> None:
        self.b = b
        self.subject = subject
        self.places = places
        self.result = mir.Place(mir.RESULT)

    def call(self, callee: Callee, arguments: Sequence[mir.Place], result: Type) -> mir.Place:
        """Call a procedure that only reads its arguments, and give the place of its result."""
        b = self.b
        modes = [mode_of(b.solver, Passing(b.body.type_of(each))) for each in arguments]
        passed: list[mir.Operand] = [
            each if mode is mir.Mode.VALUE else b.address(each, NO_POSITION)
            for each, mode in zip(arguments, modes, strict=True)
        ]
        b.emit(mir.Call(0, 0, answer := b.temporary(result, owned=False), callee, passed, modes, b.cleanup()))
        return answer

    def compute(self, type_: Type, symbol: str, left: mir.Operand, right: mir.Operand | None = None) -> mir.Place:
        self.b.emit(mir.Compute(0, 0, place := self.b.temporary(type_), symbol, left, right))
        return place

    def length(self, source: mir.Place) -> mir.Place:
        self.b.emit(mir.Length(0, 0, place := self.b.temporary(USIZE), source))
        return place

    def tag(self, source: mir.Place) -> mir.Place:
        self.b.emit(mir.Cast(0, 0, place := self.b.temporary(USIZE), source, gives_index=True))
        return place

    def is_tagged(self) -> bool:
        subject = self.subject
        return isinstance(subject, UnionType) or (
            isinstance(subject, NamedType) and self.b.solver.kind(subject) is not TypeKind.RECORD
        )

    def each_part(self, visit: _Visit) -> None:
        """Visit the corresponding parts of the arguments, which have the same variant or length."""

        def visit_all(parts: Iterable[Sequence[mir.Place]], _: int) -> None:
            for part in parts:
                visit(part)

        if isinstance(self.subject, ArrayType | SliceType):
            self.each_element(visit)
        elif isinstance(self.subject, NamedType | TupleType | UnionType):
            self.each_variant(visit_all)

    def each_variant(self, visit: Callable[[Iterable[Sequence[mir.Place]], int], None]) -> None:
        b, subject, done = self.b, self.subject, self.b.new_block()
        count = len(b.solver.variants(subject)) if isinstance(subject, NamedType) else len(members_of(subject))
        for variant in range(count):
            following, member = b.new_block(), subject.members[variant] if isinstance(subject, UnionType) else None
            if self.is_tagged():
                b.emit(mir.Test(0, 0, holds := b.temporary(BOOL), self.places[0], variant, member))
                b.branch_unless(holds, following, NO_POSITION)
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

    def each_element(self, visit: _Visit) -> None:
        b, element = self.b, parts_of(self.subject)[0]
        length, count = self.length(self.places[0]), b.temporary(USIZE, in_memory=True)
        head, done = b.new_block(), b.new_block()
        b.stored(ZERO, count, NO_POSITION)
        b.terminate(mir.Goto(head), head)
        b.branch_unless(self.compute(BOOL, "<", count, length), done, NO_POSITION)
        position = b.stored(count, b.temporary(USIZE), NO_POSITION)
        b.emit(mir.Compute(0, 0, count, "+%", count, ONE))
        visit([project(place, mir.Element(element, position)) for place in self.places])
        b.terminate(mir.Goto(head), done)
