"""What compile-time code can learn about a type (§16.5, §16.6). Each answer is a value in its stored form."""

import re
from collections.abc import Callable

from compiler.comptime.natives import Native, NativeCall, on_stored, optional
from compiler.comptime.values import EvaluationError, Stored, UnfitCodeError, withheld
from compiler.faults.comptime import HIDDEN_OFFSET, NOT_REFLECTED
from compiler.model import types
from compiler.model.builtin import MANAGED
from compiler.model.entries import Names, Procedure, TypeName, Visibility, arguments_for, module_of
from compiler.model.identity import type_name
from compiler.model.numbers import FIXED_WIDTH
from compiler.model.types import I64, NamedType, Type, spell
from compiler.model.world import reflected_key
from compiler.packages import demangle, package_of
from compiler.syntax import tree as ast
from compiler.syntax.words import LIBRARY_MODULE

_KINDS = {
    types.Primitive: "Primitive",
    types.TupleType: "Tuple",
    types.UnionType: "Union",
    types.PointerType: "Pointer",
    types.RawPointerType: "Pointer",
    types.FunctionType: "Function",
    types.ArrayType: "Array",
    types.SliceType: "Slice",
}


def source_text(type_: Type, home: str) -> str:
    """`type_` as the module `home` may write it."""
    package = package_of(home)
    if not package:
        return type_name(type_)
    in_library = re.sub(rf"{re.escape(package)}::(?=\w++(?!::))", f"{LIBRARY_MODULE}::", spell(type_))
    return demangle(in_library.replace(f"{package}::", ""))


class _Mirror:
    def __init__(self, call: NativeCall) -> None:
        self.machine = call.machine
        self.solver = call.machine.solver
        self.type = type_ = call.generics[0]
        self.named = type_ if isinstance(type_, NamedType) and type_ != MANAGED else None
        self.kind = self.solver.kind(self.named).title() if self.named else _KINDS.get(type(type_), "Other")
        self.listed = self.named and self.machine.world.item(reflected_key(self.named.path))

    def opened(self) -> "_Mirror":
        if self.named and self.listed is None:
            raise EvaluationError(NOT_REFLECTED, type=self.type)
        return self

    def info(self) -> Stored:
        layout = self.machine.layout_of(self.type)
        hidden = withheld(NOT_REFLECTED, type=str(self.type)) if self.named and self.listed is None else None
        return {
            "name": type_name(self.type),
            "size": layout.size,
            "align": layout.alignment,
            "alignment": layout.alignment,
            "kind": [self.kind],
            "fields": hidden or self.fields(),
            "variants": hidden or self.variants(),
        }

    def fields(self) -> list[Stored]:
        known = self.solver.known_variant(self.named) if self.named else None
        return [] if known is None else self._fields_of(known)

    def _fields_of(self, variant: int) -> list[Stored]:
        assert self.named is not None
        home, offsets = self.machine.home, self.machine.layout_of(self.type).offsets[variant]
        is_inside = home == module_of(self.named.path)
        return [
            {
                "name": part.name,
                "ty_name": type_name(part.type),
                "ty": ["Named", source_text(part.type, home)],
                "offset": offset
                if is_inside or part.visibility is Visibility.PUBLIC
                else withheld(HIDDEN_OFFSET, name=part.name, type=str(self.type)),
                "visibility": [part.visibility.title()],
            }
            for part, offset in zip(self.solver.variants(self.named)[variant].fields, offsets, strict=True)
        ]

    def variants(self) -> list[Stored]:
        if self.named is None or self.kind != "Enum":
            return []
        layout = self.machine.layout_of(self.type)
        node = self.machine.session.syntax(self.named.path)
        assert isinstance(node, ast.TypeDeclaration)
        return [
            {
                "name": variant.name,
                "discriminant": optional(written.discriminant and FIXED_WIDTH[I64].wrap(int(layout.tag_of(index)))),
                "payload": [type_name(part.type) for part in variant.fields],
            }
            for index, (variant, written) in enumerate(
                zip(self.solver.variants(self.named), node.variants, strict=True)
            )
        ]

    def states(self) -> list[Stored]:
        states = self.solver.variants(self.named) if self.named and self.kind == "Modal" else []
        return [{"name": state.name, "fields": self._fields_of(index)} for index, state in enumerate(states)]

    def _members(self) -> list[Procedure]:
        paths = self.listed.all if isinstance(self.listed, Names) else []
        members = [self.machine.world.item(path) for path in paths]
        if not all(isinstance(member, Procedure) for member in members):
            raise UnfitCodeError
        return [member for member in members if isinstance(member, Procedure)]

    def procedures(self) -> list[Stored]:
        return [self._procedure(member) for member in self._members()]

    def _procedure(self, declared: Procedure) -> Stored:
        assert self.named is not None
        node = self.machine.session.syntax(declared.path)
        assert isinstance(node, ast.Procedure)
        given = arguments_for(self.machine.world.get(TypeName, self.named.path).generics, self.named.arguments)
        parameters = [
            {
                "name": written.name,
                "ty_name": type_name(self.solver.normalise(passed.type, given)),
                "permission": [passed.permission.title()],
                "responsible": int(written.moves),
            }
            for written, passed in zip(node.parameters, declared.parameters, strict=True)
        ]
        return {
            "name": declared.name,
            "receiver_permission": optional(parameters[0]["permission"] if declared.has_receiver else None),
            "params": parameters,
            "return_type": type_name(self.solver.normalise(declared.result, given)),
            "grants": [str(grant) for grant in node.sequent.grants] if node.sequent else [],
        }

    def transitions(self) -> list[Stored]:
        return [
            {"procedure_name": member.name, "from_state": member.owner.state, "to_state": member.result.state}
            for member in self._members()
            if member.is_transition and isinstance(member.owner, NamedType) and isinstance(member.result, NamedType)
        ]


_Listing = Callable[[_Mirror], list[Stored]]


def _all(members: _Listing) -> Native:
    return on_stored(lambda call: members(_Mirror(call).opened()))


def _find(members: _Listing, call: NativeCall, name: str) -> Stored | None:
    return next((member for member in members(_Mirror(call).opened()) if member["name"] == name), None)


def _has(members: _Listing) -> Native:
    return on_stored(lambda call, name: int(_find(members, call, name) is not None))


def _named(members: _Listing) -> Native:
    return on_stored(lambda call, name: optional(_find(members, call, name)))


def _field_offset(call: NativeCall, name: str) -> Stored:
    found = _find(_Mirror.fields, call, name)
    if found is not None and not isinstance(found["offset"], int):
        raise EvaluationError(HIDDEN_OFFSET, name=name, type=call.generics[0])
    return optional(found and found["offset"])


_SEARCHED: dict[str, _Listing] = {"field": _Mirror.fields, "procedure": _Mirror.procedures, "variant": _Mirror.variants}
NATIVES: dict[str, Native] = {
    "type_info": on_stored(lambda call: _Mirror(call).info()),
    "reflect_type": on_stored(lambda call: _Mirror(call).opened().info()),
    "states_of": _all(_Mirror.states),
    "transitions_of": _all(_Mirror.transitions),
    "field_offset": on_stored(_field_offset),
    **{f"{noun}s_of": _all(members) for noun, members in _SEARCHED.items()},
    **{f"has_{noun}": _has(members) for noun, members in _SEARCHED.items()},
    **{f"{noun}_info_of": _named(members) for noun, members in _SEARCHED.items()},
}
