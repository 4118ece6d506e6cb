"""The DWARF metadata of one unit: its numbered nodes, its types and its module-scope bindings.

A value with variants is a structure of a `tag` and a `payload`, which is a C union of one member for each variant.
DWARF's own variant parts would be shorter, but only the newest versions of lldb read them. The printers in
`cursive_pkg/debuggers.py` know these shapes.
"""

import posixpath
from collections.abc import Sequence
from typing import NamedTuple

from compiler.codegen.unit import Unit, quoted, symbol
from compiler.model.entries import Global, VariantInfo
from compiler.model.layout import Layout
from compiler.model.numbers import FLOATS, INTEGERS, SIGNED
from compiler.model.types import (
    BOOL,
    CHAR,
    STRING,
    U8,
    UNIT,
    USIZE,
    ArrayType,
    CodeAddressType,
    FunctionType,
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
from compiler.source_lines import PATH
from compiler.tables import SOURCES, table_name

_DEEPEST_TYPE = 16
"""How deep pointers are followed, since a generic type may point at ever larger instances of itself."""


class _Member(NamedTuple):
    name: str
    type: str
    """The node that describes the member's type."""
    size: int
    offset: int


class Metadata:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._nodes: list[str] = []
        self._types: dict[Type, str] = {}
        self._compile_units: dict[str, str] = {}
        self._globals: dict[str, list[str]] = {}
        """The bindings of each source file."""

    def add(self, node: str) -> str:
        self._nodes.append(node)
        return f"!{len(self._nodes) - 1}"

    def file(self, path: str) -> str:
        folder, name = (quoted(part.encode()) for part in posixpath.split(path))
        return f"!DIFile(filename: {name}, directory: {folder})"

    def compile_unit(self, path: str) -> str:
        """The node of a file's compile unit. `text` fills it in, once its bindings are known."""
        if path not in self._compile_units:
            self._compile_units[path] = self.add("")
        return self._compile_units[path]

    def text(self) -> str:
        for path, node in self._compile_units.items():
            # The unit claims to be C++, whose qualified names and expressions suit a debugger.
            self._nodes[int(node[1:])] = (
                f'distinct !DICompileUnit(language: DW_LANG_C_plus_plus, file: {self.file(path)}, producer: "cursive",'
                f" isOptimized: {str(self._unit.options.is_release).lower()}, emissionKind: FullDebug,"
                f" globals: {_tuple(self._globals.get(path, []))})"
            )
        flags = [self.add('!{i32 2, !"Debug Info Version", i32 3}'), self.add('!{i32 7, !"Dwarf Version", i32 4}')]
        lines = [f"!llvm.dbg.cu = {_tuple(list(self._compile_units.values()))}"] if self._compile_units else []
        lines.append(f"!llvm.module.flags = {_tuple(flags)}")
        return "\n".join([*lines, *(f"!{index} = {node}" for index, node in enumerate(self._nodes))])

    def forget_types(self) -> None:
        """Drop the described types. The next item must ask about its types itself, to be redone when one changes."""
        self._types.clear()

    def binding(self, binding: Global, path: str) -> list[str]:
        """Describe a binding twice: by its whole path, and by its name alone, which its own file's binding wins."""
        scope = unit = self.compile_unit(path)
        for segment in demangle(binding.module).split("::"):
            scope = self.add(f"!DINamespace(name: {_text(segment)}, scope: {'null' if scope == unit else scope})")
        nodes = []
        for within, is_local in ((scope, "false"), (unit, "true")):
            variable = self.add(
                f"distinct !DIGlobalVariable(name: {_text(binding.name)}, scope: {within}, file: {self.file(path)},"
                f" type: {self.type(binding.type)}, isLocal: {is_local}, isDefinition: true)"
            )
            nodes.append(self.add(f"!DIGlobalVariableExpression(var: {variable}, expr: !DIExpression())"))
        self._globals.setdefault(path, []).extend(nodes)
        return nodes

    def type(self, type_: Type, depth: int = 0) -> str:
        if type_ not in self._types:
            name = self._types[type_] = self.add("")
            self._nodes[int(name[1:])] = self._describe(type_, depth + 1)
        return self._types[type_]

    def _describe(self, type_: Type, depth: int) -> str:
        layout, name = self._unit.layouts.of(type_), _name_of(type_)
        if encoding := _encoding(type_):
            return f"!DIBasicType(name: {_text(name)}, size: {8 * layout.size}, encoding: DW_ATE_{encoding})"
        if isinstance(type_, PointerType | RawPointerType):
            is_opaque = isinstance(type_, CodeAddressType) or depth > _DEEPEST_TYPE
            pointee = "null" if is_opaque else self.type(type_.pointee, depth)
            return f"!DIDerivedType(tag: DW_TAG_pointer_type, baseType: {pointee}, size: {8 * layout.size})"
        if isinstance(type_, ArrayType):
            return (
                f"!DICompositeType(tag: DW_TAG_array_type, baseType: {self.type(type_.element, depth)},"
                f" size: {8 * layout.size}, elements: !{{!DISubrange(count: {type_.length})}})"
            )
        if layout.tag is not None:
            return self._with_variants(type_, layout, depth)
        offsets = layout.offsets[0] if layout.offsets else ()
        return _composite("structure", name, layout.size, self._members(self._fields(type_), offsets, depth))

    def _fields(self, type_: Type) -> list[tuple[str, Type]]:
        if type_ is STRING or isinstance(type_, SliceType):
            return [("start", RawPointerType(U8 if type_ is STRING else parts_of(type_)[0])), ("length", USIZE)]
        if isinstance(type_, FunctionType):
            return [("code", RawPointerType(UNIT)), ("environment", RawPointerType(UNIT))]
        if isinstance(type_, TupleType):
            return [(f"_{index}", part) for index, part in enumerate(type_.parts)]
        return _fields_of(self._unit.solver.variants(type_)[0]) if isinstance(type_, NamedType) else []

    def _members(self, fields: Sequence[tuple[str, Type]], offsets: Sequence[int], depth: int) -> list[_Member]:
        return [
            _Member(name, self.type(part, depth), self._unit.layouts.of(part).size, offset)
            for (name, part), offset in zip(fields, offsets, strict=False)
        ]

    def _with_variants(self, type_: Type, layout: Layout, depth: int) -> str:
        """An enum, a modal type or a union. One whose variants hold nothing is only an enumeration."""
        name, start = _name_of(type_), min((at for offsets in layout.offsets for at in offsets), default=None)
        variants = self._unit.solver.variants(type_) if isinstance(type_, NamedType) else []
        members = type_.members if isinstance(type_, UnionType) else ()
        labels = [*(variant.name for variant in variants), *map(_name_of, members)]
        if start is None:
            return self._enumeration(name, layout, labels, is_class=True)
        size = layout.size - start
        payloads = self._members([(f"_{index}", each) for index, each in enumerate(members)], [0] * len(members), depth)
        for variant, offsets in zip(variants, layout.offsets, strict=False):
            parts = self._members(_fields_of(variant), [at - start for at in offsets], depth)
            node = self.add(_composite("structure", f"{name}::{variant.name}", size, parts))
            payloads.append(_Member(variant.name, node, size, 0))
        tag = self.add(self._enumeration(f"tag of {name}", layout, labels, is_class=False))
        payload = self.add(_composite("union", f"payload of {name}", size, payloads))
        tag_size = self._unit.layouts.of(layout.tag or U8).size
        whole = [_Member("tag", tag, tag_size, 0), _Member("payload", payload, size, start)]
        return _composite("structure", name, layout.size, whole)

    def _enumeration(self, name: str, layout: Layout, labels: Sequence[str], *, is_class: bool) -> str:
        """A debugger prints the name of an enum class before each label."""
        tag, flags = layout.tag or U8, " flags: DIFlagEnumClass," * is_class
        is_unsigned = str(tag not in SIGNED).lower()
        enumerators = [
            f"!DIEnumerator(name: {_text(label)}, value: {layout.tag_of(index)}, isUnsigned: {is_unsigned})"
            for index, label in enumerate(labels)
        ]
        return (
            f"distinct !DICompositeType(tag: DW_TAG_enumeration_type, name: {_text(name)}, baseType: {self.type(tag)},"
            f" size: {8 * self._unit.layouts.of(tag).size},{flags} elements: {_tuple(enumerators)})"
        )


def metadata_of(unit: Unit) -> Metadata:
    """The metadata of `unit`, ready for the next item."""
    metadata = unit.metadata = unit.metadata or Metadata(unit)
    metadata.forget_types()
    return metadata


def describe_binding(unit: Unit, binding: Global) -> None:
    """Attach debug information to a binding that `unit` has defined, unless that belongs to `std`."""
    if (path := unit.world.ask(table_name(SOURCES, binding.module), PATH)) is not None:
        nodes = metadata_of(unit).binding(binding, path.decode())
        unit.definitions[symbol(binding.path)] += "".join(f", !dbg {node}" for node in nodes)


def _composite(kind: str, name: str, size: int, members: Sequence[_Member]) -> str:
    elements = [
        f"!DIDerivedType(tag: DW_TAG_member, name: {_text(member.name)}, baseType: {member.type},"
        f" size: {8 * member.size}, offset: {8 * member.offset})"
        for member in members
    ]
    return (
        f"distinct !DICompositeType(tag: DW_TAG_{kind}_type, name: {_text(name)}, size: {8 * size},"
        f" elements: {_tuple(elements)})"
    )


def _fields_of(variant: VariantInfo) -> list[tuple[str, Type]]:
    """A debugger's expressions cannot spell the field `0`, so that is `_0`."""
    return [(f"_{index}" if variant.positional else each.name, each.type) for index, each in enumerate(variant.fields)]


def _encoding(type_: Type) -> str:
    if type_ in INTEGERS:
        return "signed" if type_ in SIGNED else "unsigned"
    return "float" if type_ in FLOATS else "boolean" if type_ is BOOL else "UTF" if type_ is CHAR else ""


def _name_of(type_: Type) -> str:
    return demangle(spell(type_, brief=True))


def _text(text: str) -> str:
    return quoted(text.encode())


def _tuple(nodes: Sequence[str]) -> str:
    return f"!{{{', '.join(nodes)}}}"
