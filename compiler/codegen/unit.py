"""One LLVM module in the making: its definitions, its constants, and what it needs from other objects."""

from __future__ import annotations

import hashlib
import re
import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from compiler.model.builtin import DROP_FIELDS, DROP_MEMBER, WEAK_MARK, is_std
from compiler.model.entries import Callee, Global, module_of
from compiler.model.layout import Layouts
from compiler.model.numbers import FIXED_WIDTH, FLOATS, POINTER_SIZED, IntegerKind, round_to
from compiler.model.solver import Solver
from compiler.model.types import (
    BOOL,
    CHAR,
    F32,
    F64,
    ISIZE,
    NEVER,
    UNIT,
    USIZE,
    PointerType,
    Primitive,
    RawPointerType,
    Type,
    without_state,
)
from compiler.tables import encode
from compiler.target.attributes import function_attributes, open_prototype, personality
from compiler.target.options import Options

if TYPE_CHECKING:
    from compiler.codegen.debug_metadata import Metadata

_UNSAFE_IN_NAME = re.compile(rb"[^ !#-?A-\[\]-~]")
_UNSAFE_IN_TEXT = re.compile(rb"[^ !#-\[\]-~]")
_FIXED_SCALARS: dict[Type, str] = {
    **{integer: f"i{kind.bits}" for integer, kind in FIXED_WIDTH.items()},
    F32: "float",
    F64: "double",
    BOOL: "i1",
    CHAR: "i32",
    UNIT: "void",
    NEVER: "void",
}
_PER_THREAD = "thread_local(initialexec) "
"""The TLS model. In an executable the linker makes it a fixed offset, which costs no more than a global."""
IN_MEMORY, VOID = "", "void"


def quoted(data: bytes) -> str:
    return '"' + _UNSAFE_IN_TEXT.sub(lambda found: b"\\%02X" % found[0][0], data).decode() + '"'


def linker_name(path: str) -> bytes:
    """The symbol for a path. Its `::` sets it apart from C's symbols, and `@`, which starts a version, is escaped."""
    return _UNSAFE_IN_NAME.sub(lambda found: b"%%%02X" % found[0][0], path.encode())


@lru_cache(maxsize=1 << 14)
def symbol(path: str) -> str:
    return f'@"{linker_name(path).decode()}"'


def c_symbol(name: str) -> str:
    """The LLVM name of a C symbol, spelled as the rest of the compiler spells those of libc."""
    return f"@{name}" if name.isascii() else f"@{quoted(name.encode())}"


@lru_cache(maxsize=1 << 13)
def instance_name(callee: Callee) -> str:
    """The name of a procedure or an instance. An instance's ends in a digest, since two types may be spelled alike."""
    if not callee.arguments:
        return callee.path
    return f"{str(callee)[:160]}#{hashlib.sha256(encode(callee)).hexdigest()[:16]}"


def number(type_: Type, text: str) -> str:
    if type_ in FLOATS:
        return "0x" + struct.pack(">d", round_to(type_, float(text))).hex()
    return "null" if isinstance(type_, PointerType | RawPointerType) else text


class Unit:
    def __init__(self, solver: Solver, options: Options) -> None:
        self.options = options
        self.word_size = options.target.pointer_bits // 8
        self.word = f"i{options.target.pointer_bits}"
        """The LLVM type of `usize`."""
        self.integers: dict[Type, IntegerKind] = FIXED_WIDTH | POINTER_SIZED[options.target.pointer_bits]
        self._scalars: dict[Type, str] = {**_FIXED_SCALARS, ISIZE: self.word, USIZE: self.word}
        self.copies_instances = options.is_release
        """Whether the object has private copies of the instances that it uses."""
        self.definitions: dict[str, str] = {}
        self.declarations: dict[str, str] = {}
        self.c_symbols: dict[str, bool] = {}
        """The C symbols that the program names, and whether each may be missing."""
        self.metadata: Metadata | None = None
        self._constants: dict[str, str] = {}
        self.start_item(solver)

    def start_item(self, solver: Solver) -> None:
        """Forget what has been learned and needed so far, so that the next item's needs are its own."""
        self.solver = solver
        self.world = solver.world
        self.layouts = Layouts(solver)
        self.callees: dict[Callee, None] = {}
        """The procedures that the definitions refer to."""
        self.modules: set[str] = set()
        """The modules whose bindings they refer to."""
        self.named_c_symbols: set[str] = set()
        """The program's C symbols that they name, each with its mark if it may be missing."""

    def scalar_of(self, type_: Type) -> str:
        """The LLVM type that holds a `type_`, `VOID` if it needs none, or `IN_MEMORY`."""
        if isinstance(type_, Primitive):
            return self._scalars.get(type_, IN_MEMORY)
        return "ptr" if isinstance(type_, PointerType | RawPointerType) else IN_MEMORY

    def personality(self) -> str:
        return self.declare(personality(self.options.target), "i32", ["..."])

    def declare(self, name: str, result: str, parameters: Iterable[str], linkage: str = "") -> str:
        if name not in self.declarations:
            self.declarations[name] = f"declare {linkage}{result} {name}({', '.join(parameters)})"
        return name

    def procedure(self, callee: Callee, result: str, parameters: Iterable[str]) -> str:
        self.callees[callee] = None
        return self.declare(symbol(instance_name(callee)), result, parameters, "hidden ")

    def c_function(self, constant: str) -> str:
        """Declare a C function. Its type is left open, since each call states its own."""
        name = c_symbol(plain := constant.removesuffix(WEAK_MARK))
        self.named_c_symbols.add(constant)
        self.c_symbols[name] = self.c_symbols.get(name, True) and plain != constant
        return name

    def destructor(self, type_: Type, *, fields_only: bool = False) -> str:
        """The procedure that destroys a `type_`. In debug that is its own `drop`, if its fields need nothing more."""
        written = None if fields_only or self.options.is_release else self.solver.destructor(without_state(type_))
        if written is not None and not any(map(self.solver.needs_drop, self.solver.inline_parts(type_))):
            return self.procedure(written, VOID, ["ptr"])
        return self.procedure(
            Callee(DROP_FIELDS if fields_only else DROP_MEMBER, (without_state(type_),)), VOID, ["ptr"]
        )

    def binding(self, path: str) -> str:
        name = symbol(path)
        self.modules.add(module_of(path))
        declared = self.world.item(path) if is_std(path) else None
        kind = _PER_THREAD if isinstance(declared, Global) and declared.is_per_thread else ""
        self.declarations[name] = f"{name} = external hidden {kind}global i8"
        return name

    def define_binding(self, binding: Global) -> None:
        """Define a module's binding. A constant has its value from the start; any other is zero until initialised."""
        layout, name = self.layouts.of(binding.type), symbol(binding.path)
        value = f"{_PER_THREAD * binding.is_per_thread}global [{layout.size} x i8] zeroinitializer"
        if binding.constant is not None and self.scalar_of(binding.type) in (IN_MEMORY, VOID):
            value = f"constant {self._image(binding.type, binding.constant)}"
        elif binding.constant is not None:
            value = f"constant {self.scalar_of(binding.type)} {number(binding.type, binding.constant)}"
        self.definitions[name] = f"{name} = hidden {value}, align {layout.alignment}"

    def storage(self, type_: Type) -> str:
        layout, name = self.layouts.of(type_), f"@.storage{len(self.definitions)}"
        self.definitions[name] = (
            f"{name} = internal global [{layout.size} x i8] zeroinitializer, align {layout.alignment}"
        )
        return name

    def constant(self, value: str, alignment: int) -> str:
        if value not in self._constants:
            name = self._constants[value] = f"@.constant{len(self._constants)}"
            self.definitions[name] = f"{name} = private unnamed_addr constant {value}, align {alignment}"
        return self._constants[value]

    def data(self, type_: Type, text: str) -> str:
        """The address of a value that compile-time code gave."""
        return self.constant(self._image(type_, text), self.layouts.of(type_).alignment)

    def _image(self, type_: Type, text: str) -> str:
        from compiler.codegen.data import constant_data

        return constant_data(self, type_, text)

    def characters(self, data: bytes) -> str:
        """The address of `data`. A NUL follows it, for C."""
        return self.constant(f"[{len(data) + 1} x i8] c{quoted(data + bytes(1))}", 1)

    def string(self, text: str) -> str:
        """The address of a string view of `text`."""
        data = text.encode()
        return self.constant(f"{{ptr, {self.word}}} {{ptr {self.characters(data)}, {self.word} {len(data)}}}", 8)

    def text(self) -> str:
        target = self.options.target
        declared = [line for name, line in self.declarations.items() if name not in self.definitions]
        declared += [
            f"declare {'extern_weak ' * is_weak}void {name}(...){open_prototype(target)}"
            for name, is_weak in self.c_symbols.items()
            if name not in self.declarations
        ]
        attributes = f"attributes #0 = {{ {function_attributes(target)} }}"
        declared += [self.metadata.text()] if self.metadata else []
        return "\n".join([f'target triple = "{target.triple}"', *self.definitions.values(), *declared, attributes, ""])
