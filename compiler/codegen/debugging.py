"""DWARF for `--debug-info`: the line of each instruction, and the variables that are in scope there.

The metadata is added to the finished text of a function, so that the rest of code generation knows nothing of it.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from msgspec.structs import replace

from compiler.codegen.debug_metadata import metadata_of
from compiler.codegen.function import Function
from compiler.codegen.unit import quoted
from compiler.expansions import ORIGIN
from compiler.mir import tree as mir
from compiler.mir.graph import cleanup_of, jumps
from compiler.model.entries import module_of
from compiler.model.types import (
    parts_of,
)
from compiler.packages import demangle
from compiler.positions import line_and_column
from compiler.source_lines import PATH, real_line
from compiler.tables import SOURCES, table_name

Rule = Callable[[Function, Any], None]
_MARK = ";!"
"""Starts a comment that gives the location of the instructions after it."""


def _shown_name(name: str) -> str:
    """A symbol's name as a debugger's commands can spell it: `shapes::Circle::area`, `main::main::closure1`."""
    return re.sub(r"[./]", "::", demangle(re.sub(r"#[0-9a-f]{16}", "", name)))


def debug_info_for(f: Function) -> "FunctionDebugInfo | None":
    """The writer of a function's debug information, or None for `std`, which a debugger steps over."""
    module = module_of(f.body.path)
    ask = partial(f.unit.world.ask, table_name(SOURCES, module))
    path = ask(PATH)
    return None if path is None else FunctionDebugInfo(f, path.decode(), ask)


class FunctionDebugInfo:
    """Writes the debug information of one function.

    A variable is in scope where every path has defined it. Each opens a lexical block, so that a later one shadows it.
    """

    def __init__(self, f: Function, path: str, ask: Callable[[str], bytes | None]) -> None:
        self._f = f
        self._ask = ask
        self._metadata = metadata = metadata_of(f.unit)
        self._file = metadata.add(metadata.file(path))
        locals_ = [replace(local, in_memory=True) if local.name else local for local in f.body.locals]
        f.body = body = replace(f.body, locals=locals_)
        first = next((each.at for block in body.blocks for each in block.statements if each.end), 0)
        self._start = self._position = first if "/closure" in body.path else 0
        line = self._place(self._start)[0]
        self._subprogram = metadata.add(
            f"distinct !DISubprogram(name: {quoted(_shown_name(f.name).encode())}, file: {self._file},"
            f" line: {line}, scopeLine: {line}, type: !DISubroutineType(types: !{{null}}),"
            f" spFlags: DISPFlagDefinition, unit: {metadata.compile_unit(path)})"
        )
        self._declared: list[tuple[int, str, str]] = []
        self._scopes: dict[tuple[int, ...], str] = {(): self._subprogram}
        parameters = [local for local in range(1, len(body.modes) + 1) if body.locals[local].name]
        for number, local in enumerate(parameters, 1):
            self._declare(local, self._subprogram, f"arg: {number}, ")
        self._block = 0
        self._in_scope: tuple[int, ...] = ()
        self._at_entry: dict[int, tuple[int, ...]] = {}

    def _place(self, position: int) -> tuple[int, int]:
        line, column = line_and_column(position if position < ORIGIN else 0)
        return real_line(self._ask, self._f.body.anchor, line) + 1, min(column + 1, 0xFFFF)

    def _location(self, scope: str, position: int) -> str:
        line, column = self._place(position)
        return self._metadata.add(f"!DILocation(line: {line}, column: {column}, scope: {scope})")

    def _declare(self, local: int, scope: str, argument: str = "") -> None:
        described, type_ = self._f.body.locals[local], self._f.types[local]
        shown = self._metadata.type(parts_of(type_)[0] if described.is_reference else type_)
        variable = self._metadata.add(
            f"!DILocalVariable(name: {quoted(described.name.encode())}, {argument}scope: {scope}, file: {self._file},"
            f" line: {self._place(self._position)[0]}, type: {shown})"
        )
        self._declared.append((local, variable, self._location(scope, self._position)))

    def _scope(self, in_scope: tuple[int, ...]) -> str:
        if in_scope not in self._scopes:
            outer = self._scope(in_scope[:-1])
            self._scopes[in_scope] = self._metadata.add(f"distinct !DILexicalBlock(scope: {outer}, file: {self._file})")
            self._declare(in_scope[-1], self._scopes[in_scope])
        return self._scopes[in_scope]

    def _mark(self) -> None:
        mark = _MARK + self._location(self._scope(self._in_scope), self._position)
        self._f.lines.append(mark)
        self._f.cold.append(mark)

    def _leave_for(self, block: int) -> None:
        known = self._at_entry.get(block, self._in_scope)
        self._at_entry[block] = tuple(local for local in known if local in self._in_scope)

    def statement(self, rule: Rule) -> Callable[[Function, mir.AnyStatement], None]:
        return partial(self._statement, rule)

    def _statement(self, rule: Rule, f: Function, statement: mir.AnyStatement) -> None:
        if statement.end and not isinstance(statement, mir.MarkUninitialised | mir.EndScope):
            self._position = statement.at
        self._mark()
        if (cleanup := cleanup_of(statement)) is not None:
            self._leave_for(cleanup)
        rule(f, statement)
        local = statement.place.local if isinstance(statement, mir.Defining) else 0
        if local > len(f.body.modes) and f.body.locals[local].name and local not in self._in_scope:
            self._in_scope += (local,)

    def terminator(self, rule: Rule) -> Callable[[Function, mir.Terminator], None]:
        return partial(self._terminator, rule)

    def _terminator(self, rule: Rule, f: Function, terminator: mir.Terminator) -> None:
        if isinstance(terminator, mir.Branch) and terminator.end:
            self._position = terminator.at
        self._mark()
        rule(f, terminator)
        for block in jumps(terminator):
            self._leave_for(block)
        self._block += 1
        self._in_scope = self._at_entry.get(self._block, ())

    def finish(self) -> None:
        """Give each variable its storage, and each instruction its location."""
        f = self._f
        for local, variable, location in self._declared:
            slot, steps = f.slot(local), ["DW_OP_deref"] * f.body.locals[local].is_reference
            if slot.startswith("%a"):  # the register that brought its address is soon reused
                f.prologue.append(f"{(home := f.fresh('%s'))} = alloca ptr\nstore ptr {slot}, ptr {home}")
                slot, steps = home, [*steps, "DW_OP_deref"]
            if not slot[1].isdigit():
                f.lines.insert(
                    0, f"#dbg_declare(ptr {slot}, {variable}, !DIExpression({', '.join(steps)}), {location})"
                )
        f.lines, f.cold = _located(f.lines), _located(f.cold)
        f.attachment = f" !dbg {self._subprogram}"


def _located(lines: list[str]) -> list[str]:
    located, suffix = [], ""
    for line in "\n".join(lines).split("\n"):
        if line.startswith(_MARK):
            suffix = f", !dbg {line[len(_MARK) :]}"
        elif line:
            located.append(line if line.endswith(":") else line + suffix)
    return located
