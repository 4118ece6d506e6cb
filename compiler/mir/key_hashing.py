"""The body of `std::hashing::absorb_key` for one type: how a `Map` or a `Set` hashes a key with its secrets."""

from collections.abc import Sequence

from compiler.mir import tree as mir
from compiler.mir.builder import Builder
from compiler.mir.parts import NO_POSITION, PartVisitor
from compiler.mir.places import project
from compiler.model.builtin import ABSORB_KEY, HASH_MEMBER, HASHING, MANAGED, MATCHES, is_std
from compiler.model.entries import Callee, Container
from compiler.model.numbers import INTEGERS
from compiler.model.types import STRING, U8, U64, SliceType, Type, parts_of


class KeyHasher(PartVisitor):
    """Writes the body, whose parameters are the key and the hash so far.

    Keys of two types that may match, such as a `string` and a `string@Managed`, must be absorbed alike.
    """

    def __init__(self, b: Builder, subject: Type, places: Sequence[mir.Place]) -> None:
        super().__init__(b, subject, places[:1])
        self.key = places[0]
        b.stored(places[1], self.result, NO_POSITION)

    def absorb(self, stored: Type) -> None:
        """`stored` is the type of the table's keys. If the program says what matches it, only `hash` can be trusted."""
        solver, subject, key = self.b.solver, self.subject, self.key
        if any(not is_std(each.home) for each in solver.candidates(stored, MATCHES)):
            self._by_hash()
        elif subject is STRING or subject == SliceType(U8):
            self._with(Callee(f"{HASHING}::absorb_{'text' if subject is STRING else 'bytes'}"), key)
        elif subject in INTEGERS:
            self._with(Callee(f"{HASHING}::absorb_integer", (subject,)), key)
        elif solver.container(subject) is Container.BOX:
            self._part([project(key, mir.Target(parts_of(subject)[0]))])
        elif solver.container(subject) is Container.CONTIGUOUS:
            self._part([project(key, mir.Contents(STRING if subject == MANAGED else SliceType(parts_of(subject)[0])))])
        elif isinstance(subject, SliceType):
            self._part([self.length(key)])
            self.each_part(self._part)
        elif solver.resolve(Callee(HASH_MEMBER, (subject,), dispatched=True)).path == HASH_MEMBER:  # it is derived
            if self.is_tagged():
                self._part([self.tag(key)])
            self.each_part(self._part)
        else:
            self._by_hash()

    def _by_hash(self) -> None:
        word = self.call(Callee(HASH_MEMBER, (self.subject,), dispatched=True), [self.key], U64)
        self._with(Callee(f"{HASHING}::absorb_word"), word)

    def _part(self, parts: Sequence[mir.Place]) -> None:
        type_ = self.b.body.type_of(parts[0])
        self._with(Callee(ABSORB_KEY, (type_, type_)), parts[0])

    def _with(self, absorber: Callee, part: mir.Place) -> None:
        self.b.stored(self.call(absorber, [part, self.result], U64), self.result, NO_POSITION)
