"""Printers that show Cursive's strings, collections and enums as values, in gdb and in lldb.

A build with `--debug-info` puts a copy of this file beside the program, under one name for each debugger. It runs in
the debugger's own Python, so it imports nothing of the tool. `show` decides what a value looks like, through the small
interface `Value`, which each debugger's part implements. Types are told by the names and members that
`compiler/codegen/debug_metadata.py` gives them.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any, NamedTuple, Protocol

_LONGEST_TEXT = 10_000
"""How many bytes of a string are shown. A variable that has no value yet may seem to have any length."""
_ESCAPES = {ord("\\"): "\\\\", ord('"'): '\\"', ord("\n"): "\\n", ord("\r"): "\\r", ord("\t"): "\\t", 0: "\\0"}


class Value(Protocol):
    """A value in the program that is being debugged."""

    native: Any

    def type_name(self) -> str: ...
    def field_names(self) -> list[str]: ...
    def field(self, name: str) -> Value: ...
    def number(self) -> int: ...

    def element(self, index: int) -> Value:
        """The value that lies `index` elements after the one that this pointer points at."""

    def bytes_at(self, count: int) -> bytes: ...

    def enumerator(self) -> int | None:
        """The position of this value among those that its enumeration names, if it is one of them."""


class Form(Enum):
    """How the children of a value are labelled. The values are gdb's display hints."""

    FIELDS = ""
    ELEMENTS = "array"
    PAIRS = "map"


class Shown(NamedTuple):
    summary: str
    length: int = 0
    child: Callable[[int], tuple[str, Value]] | None = None
    form: Form = Form.FIELDS


def show(value: Value) -> Shown | Value | None:
    """What to show for `value`: a description, another value that stands for it, or None to show it as it is."""
    name, fields = value.type_name(), value.field_names()
    head = name.partition("<")[0]
    if fields == ["tag", "payload"] and value.field("tag").type_name().startswith("tag of "):
        return _variant(value, name)
    if name in ("string@View", "string@Managed"):
        return Shown(_quoted(value.field(fields[0]), value.field("length").number()))
    if name in ("None", "()"):
        return None if fields else Shown(name)
    if fields == ["start", "length"] and name.startswith("["):
        return _sequence("slice", value, Form.ELEMENTS)
    if fields[:2] == ["items", "length"] and head in ("List", "Deque") and value.field("items").type_name()[-1] == "*":
        return _sequence(head, value, Form.ELEMENTS)
    if fields == ["entries", "slots"] and head in ("Map", "Set"):
        return _sequence(head, value.field("entries"), Form.PAIRS if head == "Map" else Form.ELEMENTS)
    if fields == ["leaves", "length"] and head == "BTreeMap":
        return Shown(f"BTreeMap of length {value.field('length').number()}", *_tree_entries(value), Form.PAIRS)
    if fields == ["target"] and head == "Box":
        return Shown("Box", 1, lambda _: ("value", value.field("target").element(0)), Form.ELEMENTS)
    return None


def _quoted(start: Value, length: int) -> str:
    text = start.bytes_at(min(length, _LONGEST_TEXT)).decode(errors="replace") if length else ""
    return f'"{text.translate(_ESCAPES)}"' + "..." * (length > _LONGEST_TEXT)


def _sequence(kind: str, elements: Value, form: Form) -> Shown:
    """`elements` starts with a pointer and a length."""
    start, length = elements.field(elements.field_names()[0]), elements.field("length").number()
    return Shown(f"{kind} of length {length}", length, lambda index: (f"[{index}]", start.element(index)), form)


def _tree_entries(tree: Value) -> tuple[int, Callable[[int], tuple[str, Value]]]:
    def entry(index: int) -> tuple[str, Value]:
        leaves, rest = tree.field("leaves"), index
        for number in range(leaves.field("length").number()):
            leaf = leaves.field("items").element(number)
            if rest < leaf.field("length").number():
                return f"[{index}]", leaf.field("items").element(rest)
            rest -= leaf.field("length").number()
        raise IndexError(index)

    return tree.field("length").number(), entry


def _variant(value: Value, name: str) -> Shown | Value | None:
    position = value.field("tag").enumerator()
    if position is None:
        return None
    label = value.field("payload").field_names()[position]
    payload = value.field("payload").field(label)
    if payload.type_name() != f"{name}::{label}":
        return payload  # a member of a union
    fields = payload.field_names()
    form = Form.ELEMENTS if fields[:1] == ["_0"] else Form.FIELDS
    summary = f"{name.partition('<')[0].partition('@')[0]}::{label}"
    return Shown(summary, len(fields), lambda index: (fields[index], payload.field(fields[index])), form)


def _resolved(value: Value) -> tuple[Value, Shown | None]:
    """`value`, or else the one that stands for it, with its description."""
    shown = show(value)
    return (value, shown) if shown is None or isinstance(shown, Shown) else _resolved(shown)


# gdb


class _GdbValue:
    def __init__(self, native: Any) -> None:
        self.native = native

    def type_name(self) -> str:
        return str(self.native.type.name or self.native.type)

    def field_names(self) -> list[str]:
        is_composite = self.native.type.code in (_gdb.TYPE_CODE_STRUCT, _gdb.TYPE_CODE_UNION)
        return [field.name for field in self.native.type.fields()] if is_composite else []

    def field(self, name: str) -> Value:
        return _GdbValue(self.native[name])

    def number(self) -> int:
        return int(self.native)

    def element(self, index: int) -> Value:
        step = index * self.native.type.target().sizeof  # gdb refuses to add to a pointer to something empty
        return _GdbValue(_gdb.Value(self.number() + step).cast(self.native.type).dereference())

    def bytes_at(self, count: int) -> bytes:
        return bytes(_gdb.selected_inferior().read_memory(self.number(), count))

    def enumerator(self) -> int | None:
        numbers = [field.enumval for field in self.native.type.fields()]
        return numbers.index(self.number()) if self.number() in numbers else None


class _GdbSummary:
    """A printer without children. gdb prints a value that `to_string` gives as it would anywhere."""

    def __init__(self, summary: Any) -> None:
        self._summary = summary

    def to_string(self) -> Any:
        return self._summary


class _GdbParent(_GdbSummary):
    def __init__(self, shown: Shown) -> None:
        super().__init__(shown.summary)
        self._shown = shown

    def display_hint(self) -> str | None:
        return self._shown.form.value or None

    def children(self) -> Iterator[tuple[str, Any]]:
        assert self._shown.child is not None
        for label, child in map(self._shown.child, range(self._shown.length)):
            if self._shown.form is Form.PAIRS:
                yield from ((f"{label}.{part}", child.field(part).native) for part in ("_0", "_1"))
            else:
                yield label, child.native


def _gdb_printer(native: Any) -> _GdbSummary | None:
    if native.type.code != _gdb.TYPE_CODE_STRUCT or native.is_optimized_out:
        return None
    value, shown = _resolved(_GdbValue(native))
    if shown is None:
        return None if value.native is native else _GdbSummary(value.native)
    return _GdbParent(shown) if shown.length else _GdbSummary(shown.summary)


_gdb: Any = sys.modules.get("gdb")
if _gdb is not None:
    (_gdb.current_objfile() or _gdb).pretty_printers.append(_gdb_printer)


# lldb


class _LldbValue:
    def __init__(self, native: Any) -> None:
        self.native = native.GetNonSyntheticValue()

    def type_name(self) -> str:
        return str(self.native.GetTypeName())

    def field_names(self) -> list[str]:
        return [field.name for field in self.native.GetType().fields]

    def field(self, name: str) -> Value:
        return _LldbValue(self.native.GetChildAtIndex(self.field_names().index(name)))

    def number(self) -> int:
        return int(self.native.GetValueAsUnsigned())

    def element(self, index: int) -> Value:
        pointee = self.native.GetType().GetPointeeType()
        address = self.number() + index * pointee.GetByteSize()
        return _LldbValue(self.native.CreateValueFromAddress(f"[{index}]", address, pointee))

    def bytes_at(self, count: int) -> bytes:
        return self.native.GetProcess().ReadMemory(self.number(), count, sys.modules["lldb"].SBError()) or b""

    def enumerator(self) -> int | None:
        modulus = 1 << 8 * self.native.GetByteSize()
        numbers = [each.GetValueAsUnsigned() % modulus for each in self.native.GetType().get_enum_members_array()]
        return numbers.index(self.number() % modulus) if self.number() % modulus in numbers else None


def lldb_summary(native: Any, _session: object) -> str:
    value, shown = _resolved(original := _LldbValue(native))
    return shown.summary if shown else "" if value is original else value.native.GetValue() or ""


class LldbChildren:
    """The children of any value, by lldb's protocol for synthetic children."""

    def __init__(self, native: Any, _session: object) -> None:
        self._native = native
        self.update()

    def update(self) -> None:
        self._value, self._shown = _resolved(_LldbValue(self._native))

    def num_children(self, most: int) -> int:
        return min(most, self._shown.length if self._shown else self._value.native.GetNumChildren())

    def get_child_at_index(self, index: int) -> Any:
        if self._shown is None or self._shown.child is None:
            return self._value.native.GetChildAtIndex(index)
        return self._shown.child(index)[1].native

    def get_child_index(self, name: str) -> int:
        if name.strip("[]").isdigit():
            return int(name.strip("[]"))
        if self._shown is None or self._shown.child is None:
            return int(self._value.native.GetIndexOfChildWithName(name))
        labels = [self._shown.child(index)[0] for index in range(min(self._shown.length, 256))]
        return labels.index(name) if name in labels else -1


def __lldb_init_module(debugger: Any, _session: object) -> None:
    """lldb chooses printers by a type's name alone, so these are asked about every type that is no pointer."""
    debugger.HandleCommand(f'type synthetic add -p -w cursive -l {__name__}.LldbChildren -x ".*"')
    debugger.HandleCommand(f'type summary add -p -e -h -w cursive -F {__name__}.lldb_summary -x ".*"')
    debugger.HandleCommand("type category enable cursive")
