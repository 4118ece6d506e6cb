"""The C header of a library: its exports, and the types that they name."""

import re
from collections.abc import Sequence

from compiler.codegen.unit import Unit
from compiler.model.entries import FieldInfo, Procedure
from compiler.model.facts import Export
from compiler.model.foreign import unwrapped
from compiler.model.numbers import FIXED_WIDTH
from compiler.model.types import (
    BOOL,
    F32,
    F64,
    I128,
    ISIZE,
    NEVER,
    U128,
    UNIT,
    USIZE,
    ArrayType,
    CodeAddressType,
    FunctionType,
    NamedType,
    RawPointerType,
    Type,
    spell,
)
from compiler.packages import demangle

_PRIMITIVES: dict[Type, str] = {
    **{type_: f"{'' if kind.signed else 'u'}int{kind.bits}_t" for type_, kind in FIXED_WIDTH.items()},
    I128: "__int128_t",
    U128: "__uint128_t",
    ISIZE: "ptrdiff_t",
    USIZE: "size_t",
    F32: "float",
    F64: "double",
    BOOL: "bool",
    UNIT: "void",
    NEVER: "void",
}
_KEYWORDS = (
    "alignas alignof and asm auto bool case catch char class constexpr default delete do double explicit export extern"
    " float for friend goto inline int long mutable namespace new not nullptr operator or register restrict return"
    " short signed sizeof static struct switch template this throw try typedef typename typeof union unsigned using"
    " virtual void volatile while xor"
)
_RESERVED = frozenset({*_KEYWORDS.split(), *_PRIMITIVES.values()})
_LONGEST_NAME = 200
"""Types with longer names stay incomplete, since a generic type may point at ever larger instances of itself."""
_FRAME = """\
/* The C interface of the Cursive package `{package}`. `cursive build` writes this file. */
#ifndef {guard}
#define {guard}

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

{declarations}

#ifdef __cplusplus
}}
#endif

#endif
"""


def header_text(unit: Unit, package: str, exports: Sequence[Export]) -> str:
    procedures = [unit.world.get(Procedure, export.path) for export in exports]
    header, prototypes = _Header(unit, {procedure.name for procedure in procedures}), []
    for export, procedure in zip(exports, procedures, strict=True):
        signature = FunctionType(tuple(procedure.parameters), procedure.result)
        prototype = header.function(signature, procedure.name, export.parameters)
        prototypes.append(f"{prototype}{' __attribute__((noreturn))' * (procedure.result is NEVER)};")
    header.define_all()
    sections = ["\n".join(header.announcements), *header.definitions, "\n".join(prototypes)]
    guard = f"CURSIVE_{_identifier(package).upper()}_H"
    return _FRAME.format(package=package, guard=guard, declarations="\n\n".join(filter(None, sections)))


def _identifier(text: str) -> str:
    name = text if text.isidentifier() else re.sub(r"\W+", "_", text).strip("_")
    return f"_{name}" if name[:1].isdigit() else name + "_" * (name in _RESERVED)


class _Header:
    def __init__(self, unit: Unit, taken: set[str]) -> None:
        self._unit = unit
        self._taken = taken
        self._names: dict[NamedType, str] = {}
        self._defined: set[Type] = set()
        self.announcements: list[str] = []
        self.definitions: list[str] = []

    def function(self, signature: FunctionType, declarator: str, names: Sequence[str] = ()) -> str:
        parameters = [
            self._declaration(parameter.type, self._parameter_name(names[index]) if names else "")
            for index, parameter in enumerate(signature.parameters)
            if parameter.type not in (UNIT, NEVER)
        ]
        return self._declaration(signature.result, f"{declarator}({', '.join(parameters) or 'void'})")

    def _parameter_name(self, name: str) -> str:
        return "" if name == "_" else _identifier(name)

    def _declaration(self, type_: Type, declarator: str, *, is_const: bool = False) -> str:
        type_, qualifier = unwrapped(self._unit.solver, type_), "const " * is_const
        match type_:
            case CodeAddressType():
                return self.function(type_.signature, f"(*{qualifier}{declarator})")
            case RawPointerType(pointee, mutable):
                return self._declaration(pointee, f"*{qualifier}{declarator}", is_const=not mutable)
            case ArrayType(element, length):
                self._define(element)  # C wants it complete, even behind a pointer
                inner = f"({declarator})" if declarator.startswith("*") else declarator
                return self._declaration(element, f"{inner}[{length}]", is_const=is_const)
        name = self._name(type_) if isinstance(type_, NamedType) else _PRIMITIVES[type_]
        return f"{qualifier}{name} {declarator}".rstrip()

    def _name(self, type_: NamedType) -> str:
        """The C name of a type: its own if that is free, and otherwise qualified by its module."""
        if type_ not in self._names:
            whole = demangle(spell(type_))
            name = _identifier(re.sub(r"\w+::", "", whole))
            name = _identifier(whole) if name in self._taken else name
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._names[type_] = name
            layout = self._unit.layouts.of(type_)
            meaning = _PRIMITIVES[layout.tag] if layout.tag and not any(layout.offsets) else f"struct {name}"
            self.announcements.append(f"typedef {meaning} {name};")
        return self._names[type_]

    def define_all(self) -> None:
        while waiting := [
            type_ for type_, name in self._names.items() if type_ not in self._defined and len(name) <= _LONGEST_NAME
        ]:
            for type_ in waiting:
                self._define(type_)

    def _define(self, type_: Type) -> None:
        """Define a type, after the types that it holds."""
        solver = self._unit.solver
        if type_ in self._defined:
            return
        self._defined.add(type_)
        for part in solver.inline_parts(type_):
            self._define(part)
        if not isinstance(type_, NamedType) or unwrapped(solver, type_) != type_:
            return
        name, shape, variants = self._name(type_), solver.world.shape(type_.path), solver.variants(type_)
        if shape.tag is None:
            members = self._fields(variants[0].fields)
        else:
            self.definitions.append(
                "\n".join(
                    f"#define {name}_{variant.name} (({_PRIMITIVES[shape.tag]}){_literal(int(number))})"
                    for variant, number in zip(variants, shape.numbers, strict=True)
                )
            )
            payloads = [
                f"    struct {{ {' '.join(self._fields(variant.fields))} }} {_identifier(variant.name)};"
                for variant in variants
                if variant.fields
            ]
            if not payloads:
                return
            members = [f"{_PRIMITIVES[shape.tag]} tag;", "union {", *payloads, "} payload;"]
        attribute = "packed" if shape.packed else f"aligned({shape.alignment})" if shape.alignment > 1 else ""
        ending = f"}} __attribute__(({attribute}));" if attribute else "};"
        self.definitions.append("\n".join([f"struct {name} {{", *(f"    {member}" for member in members), ending]))

    def _fields(self, fields: Sequence[FieldInfo]) -> list[str]:
        return [f"{self._declaration(field.type, _identifier(field.name))};" for field in fields]


def _literal(number: int) -> str:
    """A C expression for `number`. C has no literal wider than 64 bits."""
    if abs(number) < 1 << 63:
        return str(number)
    high, low = divmod(number % (1 << 128), 1 << 64)
    return f"((__uint128_t){high}u << 64 | {low}u)"
