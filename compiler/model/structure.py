"""What values of a type are made of."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

from msgspec.structs import replace

from compiler.model.builtin import DROP, is_std
from compiler.model.entries import Callee, Container, TypeKind, TypeName, VariantInfo, arguments_for, module_of
from compiler.model.substitution import Substitution, infer, substitute
from compiler.model.types import (
    ERASED,
    ERROR,
    ArrayType,
    NamedType,
    PointerType,
    Storage,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    parts_of,
)
from compiler.model.world import World

_MANY_TYPES = 4096
_Value = TypeVar("_Value")


class Structure:
    """Questions about types that need declarations but no bounds."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._variants: dict[tuple[str, tuple[Type, ...]], list[VariantInfo]] = {}
        self._owned: dict[Type, list[Type]] = {}
        self._variant_indices: dict[str, dict[str, int]] = {}
        self._fields: dict[tuple[str, int], dict[str, int]] = {}

    def normalise(self, type_: Type, arguments: Substitution) -> Type:
        """Substitute `arguments` into `type_`. The solver's override also resolves associated types."""
        return substitute(type_, arguments)

    def sharing(self, key: Hashable, compute: Callable[["Structure"], _Value]) -> _Value | None:
        """The value of `compute` as all the items of an action share it, or None if this must work it out alone."""
        return None

    def kind(self, type_: NamedType) -> TypeKind:
        return self.world.get(TypeName, type_.path).kind

    def variants(self, type_: NamedType) -> list[VariantInfo]:
        """The variants or states of `type_`, or a record's one shape, with the arguments put in."""
        key = type_.path, type_.arguments
        if key not in self._variants:
            variants = self.world.shape(type_.path).variants
            if type_.arguments:
                arguments = arguments_for(self.world.get(TypeName, type_.path).generics, type_.arguments)
                variants = [
                    replace(
                        variant, fields=[replace(f, type=self.normalise(f.type, arguments)) for f in variant.fields]
                    )
                    for variant in variants
                ]
            if not variants:
                return variants  # perhaps still being declared
            self._variants[key] = variants
        return self._variants[key]

    def variant_index(self, type_: NamedType, name: str) -> int | None:
        if not self._variant_indices.get(type_.path):  # it is empty while the type is being declared
            numbered = reversed(list(enumerate(self.variants(type_))))
            self._variant_indices[type_.path] = {variant.name: index for index, variant in numbered}
        return self._variant_indices[type_.path].get(name)

    def field_index(self, type_: NamedType, variant: int, name: str) -> int | None:
        key = type_.path, variant
        if key not in self._fields:
            self._fields[key] = {part.name: index for index, part in enumerate(self.variants(type_)[variant].fields)}
        return self._fields[key].get(name)

    def known_variant(self, type_: NamedType) -> int | None:
        """The variant that every value of `type_` has: a record's, or a modal's known state."""
        if type_.state is not None:
            return self.variant_index(type_, type_.state)
        return 0 if self.kind(type_) is TypeKind.RECORD and self.variants(type_) else None

    def container(self, type_: Type) -> Container | None:
        return self.world.shape(type_.path).container if isinstance(type_, NamedType) and is_std(type_.path) else None

    def inline_parts(self, type_: Type) -> Sequence[Type]:
        """The types that are stored inside a value of `type_`."""
        match type_:
            case NamedType():
                return [part.type for variant in self.variants(type_) for part in variant.fields]
            case TupleType() | UnionType():
                return parts_of(type_)
            case ArrayType():
                return (type_.element,)
            case WitnessType():  # as the analyses see it
                return (ERASED if type_.storage is Storage.HEAP else PointerType(ERASED),)
        return ()

    def owned_types(self, type_: Type) -> list[Type]:
        """`type_`, and every type that a value of it owns, inline or on the heap."""
        found = self._owned.get(type_)
        if found is None:
            is_large = isinstance(type_, NamedType)
            found = self.sharing(("owned", type_), lambda inner: inner._owned_by(type_)) if is_large else None
            found = self._owned[type_] = found or self._owned_by(type_)
        return found

    def _owned_by(self, type_: Type) -> list[Type]:
        return self.reached_types(type_, self.owned_parts)

    def owned_parts(self, type_: Type) -> Sequence[Type]:
        return parts_of(type_) if self.container(type_) else self.inline_parts(type_)

    def reached_types(self, type_: Type, parts: Callable[[Type], Sequence[Type]]) -> list[Type]:
        """`type_`, its `parts`, theirs and so on.

        A generic type may hold ever larger instances of itself. So past many types, a further instance of one that
        has been looked into counts as holding its arguments, which leaves out nothing that it can own.
        """
        found, seen, opened = [type_], {type_}, set[str]()
        for current in found:
            if len(found) > _MANY_TYPES and isinstance(current, NamedType) and current.arguments:
                inner = current.arguments if current.path in opened else parts(current)
                opened.add(current.path)
            else:
                inner = parts(current)
            for part in inner:
                if part not in seen:
                    seen.add(part)
                    found.append(part)
        return found

    def has_payloads(self, type_: Type) -> bool:
        """Whether writing a `type_` may change which parts it has."""
        return any(
            isinstance(part, UnionType) or (isinstance(part, NamedType) and self.kind(part) is not TypeKind.RECORD)
            for part in self.owned_types(type_)
        )

    def destructor(self, type_: Type) -> Callee | None:
        """The `drop` that is written for `type_` itself."""
        if isinstance(type_, NamedType):
            for implementation in self.world.implementations(module_of(type_.path), DROP, type_.path):
                found: dict[str, Type | None] = {parameter.name: None for parameter in implementation.generics}
                infer(implementation.bound.subject, type_, found)
                return Callee(f"{implementation.home}.drop", tuple(argument or ERROR for argument in found.values()))
        return None
