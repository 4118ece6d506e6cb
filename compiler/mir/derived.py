"""The procedures that the compiler writes for a type: `drop`, `eq`, `compare`, `hash`, `clone` and `describe`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.calls import mode_of
from compiler.mir.describing import Describer
from compiler.mir.key_hashing import KeyHasher
from compiler.mir.lowering import new_builder
from compiler.mir.parts import NO_POSITION, ONE, ZERO, PartVisitor
from compiler.mir.places import project
from compiler.model.builtin import (
    ABSORB_KEY,
    CLONE,
    CLONE_MEMBER,
    COMBINE_HASHES,
    DERIVABLE,
    DESCRIBE,
    DROP_FIELDS,
    DROP_MEMBER,
    EQ,
    EQ_MEMBER,
    HASH,
    HASH_MEMBER,
    ORD,
    ORD_MEMBER,
    UNION_FORWARDERS,
)
from compiler.model.entries import Callee, Procedure
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import (
    BOOL,
    I32,
    U64,
    UNIT,
    USIZE,
    ArrayType,
    Passing,
    PointerType,
    RawPointerType,
    SliceType,
    Type,
    UnionType,
    parts_of,
)

_TRUE = mir.Constant(BOOL, "1")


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
        type_ = solver.normalise(parameter.type, given)
        b.declare(variable := typed.Variable("", type_, 0, 0, role))
        b.body.modes.append(mode_of(solver, replace(parameter, type=type_)))
        places.append(b.places[variable])
    writer = _Writer(b, subject, places)
    if callee.path in UNION_FORWARDERS:
        writer.forward(UNION_FORWARDERS[callee.path])
    elif callee.path == DESCRIBE:
        Describer(b, subject, places).describe()
    elif callee.path == ABSORB_KEY:
        KeyHasher(b, subject, places).absorb(callee.arguments[1])
    else:
        _WRITERS[callee.path](writer)
    b.block.terminator = mir.Return()
    return b.finish()


class _Writer(PartVisitor):
    def forward(self, member: str) -> None:
        """Call the procedure `member` of an interface on whichever member the union holds."""
        b, result = self.b, self.b.locals[mir.RESULT].type

        def call_member(parts: Iterable[Sequence[mir.Place]], _: int) -> None:
            [[held]] = parts
            callee = Callee(member, (b.body.type_of(held),), dispatched=True)
            b.stored(self.call(callee, [held, *self.places[1:]], result), self.result, NO_POSITION)

        PartVisitor(b, self.subject, self.places[:1]).each_variant(call_member)

    def drop(self) -> None:
        b = self.b
        if (destructor := b.solver.destructor(self.subject)) is None:
            return self.drop_fields()
        b.open_scope()
        if any(map(b.solver.needs_drop, b.solver.inline_parts(self.subject))):
            b.schedule(mir.Drop(0, 0, self.places[0], fields_only=True))
        b.emit(
            mir.Call(
                0,
                0,
                b.temporary(UNIT),
                destructor,
                [b.address(self.places[0], NO_POSITION)],
                [mir.Mode.UNIQUE],
                b.cleanup(),
            )
        )
        return b.close_scope(NO_POSITION)

    def drop_fields(self) -> None:
        def destroy(parts: Iterable[Sequence[mir.Place]], _: int) -> None:
            self.b.open_scope()
            for [part] in parts:
                if self.b.solver.needs_drop(self.b.body.type_of(part)):
                    self.b.schedule(mir.Drop(0, 0, part))
            self.b.close_scope(NO_POSITION)

        if isinstance(self.subject, ArrayType):
            self._destroy_elements(self.places[0], self.length(self.places[0]))
        else:
            self.each_variant(destroy)

    def equal(self) -> None:
        b, first, second = self.b, *self.places
        differs = b.new_block()

        def require_equal(parts: Sequence[mir.Place]) -> None:
            b.branch_unless(self._ask(EQ, parts, BOOL), differs, NO_POSITION)

        if isinstance(self.subject, PointerType | RawPointerType):
            b.branch_unless(self.compute(BOOL, "==", first, second), differs, NO_POSITION)
        elif isinstance(self.subject, SliceType):
            b.branch_unless(self.compute(BOOL, "==", self.length(first), self.length(second)), differs, NO_POSITION)
        elif self.is_tagged():
            b.branch_unless(self.compute(BOOL, "==", self.tag(first), self.tag(second)), differs, NO_POSITION)
        self.each_part(require_equal)
        b.stored(_TRUE, self.result, NO_POSITION)
        b.terminate(mir.Return(), differs)
        b.stored(mir.Constant(BOOL, "0"), self.result, NO_POSITION)

    def compare(self) -> None:
        b, done = self.b, self.b.new_block()

        def require_tie(parts: Sequence[mir.Place]) -> None:
            order, zero = self._ask(ORD, parts, I32), mir.Constant(I32, "0")
            for symbol, sign in (("<", "-1"), (">", "1")):
                b.stored(mir.Constant(I32, sign), self.result, NO_POSITION)
                b.branch_unless(self.compute(BOOL, "!", self.compute(BOOL, symbol, order, zero)), done, NO_POSITION)

        if self.is_tagged():
            require_tie([self.tag(place) for place in self.places])
        self.each_part(require_tie)
        b.stored(mir.Constant(I32, "0"), self.result, NO_POSITION)
        b.terminate(mir.Goto(done), done)

    def hash(self) -> None:
        def mix(parts: Sequence[mir.Place]) -> None:
            arguments: list[mir.Operand] = [self.result, self._ask(HASH, parts, U64)]
            self.b.emit(mir.Call(0, 0, self.result, Callee(COMBINE_HASHES), arguments, [mir.Mode.VALUE] * 2))

        self.b.stored(mir.Constant(U64, "0"), self.result, NO_POSITION)
        if self.is_tagged():
            mix([self.tag(self.places[0])])
        self.each_part(mix)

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
            b.close_scope(NO_POSITION)

        if b.solver.is_copy(self.subject):
            b.stored(self.places[0], self.result, NO_POSITION)
        elif isinstance(self.subject, ArrayType):
            self._clone_elements()
        else:
            self.each_variant(rebuild)

    def _clone_elements(self) -> None:
        """Clone an array element by element. If a clone panics, those already made are destroyed."""
        b, element = self.b, parts_of(self.subject)[0]
        made, failed = b.temporary(self.subject, owned=False), b.new_block()
        b.stored(ZERO, count := b.temporary(USIZE, in_memory=True), NO_POSITION)

        def clone_element(parts: Sequence[mir.Place]) -> None:
            clone = self._ask(CLONE, parts, element, failed)
            b.stored(clone, project(made, parts[0].steps[-1]), NO_POSITION)
            b.emit(mir.Compute(0, 0, count, "+%", count, ONE))

        self.each_element(clone_element)
        b.stored(made, self.result, NO_POSITION)
        b.terminate(mir.Return(), failed)
        self._destroy_elements(made, count)
        b.terminate(mir.Resume())

    def _destroy_elements(self, array: mir.Place, count: mir.Operand) -> None:
        """Destroy the first `count` elements, last first. If a destructor panics, the rest are still destroyed."""
        b, element = self.b, parts_of(self.subject)[0]
        left, failed, done = b.temporary(USIZE, in_memory=True), b.new_block(), b.new_block()
        b.stored(count, left, NO_POSITION)
        b.has_cleanups = True
        for cleanup, ending, following in ((failed, mir.Goto(done), failed), (None, mir.Resume(), done)):
            head, finished = b.new_block(), b.new_block()
            b.terminate(mir.Goto(head), head)
            b.branch_unless(self.compute(BOOL, ">", left, ZERO), finished, NO_POSITION)
            b.emit(mir.Compute(0, 0, left, "-%", left, ONE))
            b.emit(mir.Drop(0, 0, project(array, mir.Element(element, left)), cleanup))
            b.terminate(mir.Goto(head), finished)
            b.terminate(ending, following)

    def _ask(self, interface: str, parts: Sequence[mir.Place], result: Type, cleanup: int | None = None) -> mir.Place:
        b, type_ = self.b, self.b.body.type_of(parts[0])
        mode = mode_of(b.solver, Passing(type_))
        arguments: list[mir.Operand] = [
            part if mode is mir.Mode.VALUE else b.address(part, NO_POSITION) for part in parts
        ]
        callee = Callee(f"{interface}.{DERIVABLE[interface]}", (type_,), dispatched=True)
        answer = b.temporary(result, owned=cleanup is None)
        b.emit(mir.Call(0, 0, answer, callee, arguments, [mode] * len(parts), cleanup or b.cleanup()))
        return answer


_WRITERS: dict[str, Callable[[_Writer], None]] = {
    DROP_MEMBER: _Writer.drop,
    DROP_FIELDS: _Writer.drop_fields,
    EQ_MEMBER: _Writer.equal,
    ORD_MEMBER: _Writer.compare,
    HASH_MEMBER: _Writer.hash,
    CLONE_MEMBER: _Writer.clone,
}
