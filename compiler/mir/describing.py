"""The body of `std::format::describe` for one type: what `{:?}` prints, in the form of Rust's derived `Debug`."""

from collections.abc import Iterable, Sequence

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.builder import Builder
from compiler.mir.parts import NO_POSITION, PartVisitor
from compiler.mir.places import field_of, project
from compiler.model.builtin import (
    BEGIN_ITEM,
    CLOSE_GROUP,
    DESCRIBE,
    DESCRIBE_MEMBER,
    DISPLAY,
    MANAGED,
    OPEN_GROUP,
    PUT_ADDRESS,
    PUT_FORMATTED,
    PUT_QUOTED,
    PUT_QUOTED_CHAR,
    PUT_TEXT,
    RANGES,
    is_std,
)
from compiler.model.entries import Callee, Container, Procedure, TypeKind, TypeName, Visibility
from compiler.model.types import (
    CHAR,
    NEVER,
    STRING,
    UNIT,
    USIZE,
    VALID_STATE,
    ArrayType,
    NamedType,
    PointerType,
    RawPointerType,
    SliceType,
    TupleType,
    Type,
    UnionType,
    parts_of,
    spell,
)
from compiler.packages import demangle

_RANGE_SHAPES = {path: shape for shape, path in RANGES.items()}


class Describer(PartVisitor):
    """Writes the body, whose two parameters are the value and the options of the placeholder."""

    def __init__(self, b: Builder, subject: Type, places: Sequence[mir.Place]) -> None:
        super().__init__(b, subject, places[:1])
        self.value, self.style = places

    def describe(self) -> None:
        subject, value = self.subject, self.value
        if subject is STRING or subject is CHAR:
            self._run(Callee(PUT_QUOTED if subject is STRING else PUT_QUOTED_CHAR), value)
        elif isinstance(subject, ArrayType | SliceType):
            self._elements(value, "[", "]")
        elif isinstance(subject, TupleType | UnionType):
            self.each_variant(self._variant)
        elif isinstance(subject, PointerType) and subject.state == VALID_STATE and not self._may_cycle(subject):
            self._part(project(value, mir.Target(subject.pointee)))
        elif isinstance(subject, PointerType | RawPointerType):
            self._run(Callee(PUT_ADDRESS), value)
        elif isinstance(subject, NamedType) and is_std(subject.path):
            self._of_std(subject)
        elif isinstance(subject, NamedType):
            self.each_variant(self._variant)
        else:
            self._displayed()

    def _may_cycle(self, pointer: PointerType) -> bool:
        """Whether following `pointer` may lead to another of its type, so that only its address is safe to show."""
        solver = self.b.solver

        def parts(whole: Type) -> Sequence[Type]:
            return parts_of(whole) if isinstance(whole, PointerType | SliceType) else solver.owned_parts(whole)

        return pointer in solver.reached_types(pointer.pointee, parts)

    def _of_std(self, subject: NamedType) -> None:
        """A type of `std` shows what it stands for, and never its internal fields."""
        solver, value = self.b.solver, self.value
        container, fields = (
            solver.container(subject),
            [part for each in solver.variants(subject) for part in each.fields],
        )
        if isinstance(own := solver.world.item(f"{subject.path}.{DESCRIBE_MEMBER}"), Procedure):
            self._run(Callee(own.path, subject.arguments), value, self.style)
        elif container is Container.BOX:
            self._part(project(value, mir.Target(subject.arguments[0])))
        elif container is Container.CONTIGUOUS:
            self._part(project(value, mir.Contents(STRING if subject == MANAGED else SliceType(subject.arguments[0]))))
        elif container is Container.ENTRIES:
            entries = field_of(self.b, value, subject, 0, 0, fields[0].type)
            listed = project(entries, mir.Contents(SliceType(parts_of(fields[0].type)[0])))
            self._elements(listed, "{", "}", has_keys=len(subject.arguments) > 1)
        elif subject.path in _RANGE_SHAPES:
            has_start, has_stop, inclusive = _RANGE_SHAPES[subject.path]
            bounds = [field_of(self.b, value, subject, 0, index, part.type) for index, part in enumerate(fields)]
            for bound in bounds[:has_start]:
                self._part(bound)
            self._put("..=" if inclusive else "..")
            for bound in bounds[has_start:] if has_stop else ():
                self._part(bound)
        elif solver.implements(subject, DISPLAY) or any(part.visibility is not Visibility.PUBLIC for part in fields):
            self._displayed()
        else:
            self.each_variant(self._variant)

    def _displayed(self) -> None:
        """Show a value without parts by its `Display`, or else by the name of its type."""
        subject, solver = self.subject, self.b.solver
        if subject is not NEVER and solver.implements(subject, DISPLAY):
            self._run(Callee(PUT_FORMATTED, (subject,), dispatched=True), self.value, self.style)
        else:
            self._put(demangle(spell(subject, brief=True)))

    def _elements(self, elements: mir.Place, opener: str, closer: str, *, has_keys: bool = False) -> None:
        def describe_element(parts: Sequence[mir.Place]) -> None:
            self._run(Callee(BEGIN_ITEM), mark, self.style)
            if has_keys:
                pair = self.b.body.type_of(parts[0])
                key, value = (field_of(self.b, parts[0], pair, 0, i, each) for i, each in enumerate(parts_of(pair)))
                self._part(key)
                self._put(": ")
                self._part(value)
            else:
                self._part(parts[0])

        mark = self._open(opener)
        PartVisitor(self.b, self.b.body.type_of(elements), [elements]).each_element(describe_element)
        self._run(Callee(CLOSE_GROUP), mark, self._text(closer), self.style)

    def _variant(self, parts: Iterable[Sequence[mir.Place]], index: int) -> None:
        subject, places = self.subject, [place for [place] in parts]
        opener, closer, labels = "(", ")", [""] * len(places)
        if isinstance(subject, UnionType):
            return self._part(places[0])
        if isinstance(subject, NamedType):
            variant, kind = self.b.solver.variants(subject)[index], self.b.solver.kind(subject)
            name = self.b.solver.world.get(TypeName, subject.path).name
            name = {TypeKind.ENUM: variant.name, TypeKind.MODAL: f"{name}@{variant.name}"}.get(kind, name)
            if not places:
                return self._put(name)
            opener = f"{name}("
            if not variant.positional:
                opener, closer, labels = f"{name} {{ ", " }", [f"{part.name}: " for part in variant.fields]
        mark = self._open(opener)
        for label, place in zip(labels, places, strict=True):
            self._run(Callee(BEGIN_ITEM), mark, self.style)
            self._put(label)
            self._part(place)
        return self._run(Callee(CLOSE_GROUP), mark, self._text(closer), self.style)

    def _open(self, opener: str) -> mir.Place:
        return self.call(Callee(OPEN_GROUP), [self._text(opener), self.style], USIZE)

    def _part(self, part: mir.Place) -> None:
        type_ = self.b.body.type_of(part)
        if isinstance(self.subject, NamedType) and self.b.solver.world.shape(self.subject.path).packed:
            self.b.stored(part, aligned := self.b.temporary(type_), NO_POSITION)
            part = aligned
        self._run(Callee(DESCRIBE, (type_,)), part, self.style)

    def _text(self, text: str) -> mir.Place:
        return self.b.place(typed.Constant(STRING, 0, 0, text))

    def _put(self, text: str) -> None:
        if text:
            self._run(Callee(PUT_TEXT), self._text(text))

    def _run(self, callee: Callee, *arguments: mir.Place) -> None:
        self.call(callee, arguments, UNIT)
