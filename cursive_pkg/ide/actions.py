"""Code actions: the compiler's fixes, and two that only an editor offers, since someone has to choose or go on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.advice import name_here
from compiler.check.context import Context
from compiler.check.coverage import Coverage
from compiler.check.grants import require_grants
from compiler.diagnostics import Diagnostic, Fix, Span, discard
from compiler.faults.expressions import NOT_EXHAUSTIVE
from compiler.faults.names import UNKNOWN_HEAD, UNKNOWN_NAME
from compiler.model.builtin import PANIC_GRANT, is_std
from compiler.model.entries import Used
from compiler.model.types import Type
from compiler.names.paths import is_exported
from compiler.packages import demangle
from compiler.positions import LINE
from compiler.syntax import tree as ast
from compiler.syntax.words import SYS
from cursive_pkg.ide.index import check_with
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import IndexRecorder
from cursive_pkg.ide.text import Edit, Text
from cursive_pkg.project.fixes import SourceText

_INDENT = "    "


class Action(NamedTuple):
    title: str
    diagnostic: Diagnostic
    edits: list[Edit]
    is_preferred: bool = False


def fixes_of(text: Text, diagnostic: Diagnostic) -> Iterator[Action]:
    """The sure fixes of a diagnostic belong together, as `cursive fix` applies them. Each guess is a choice."""
    own = [fix for fix in diagnostic.fixes if fix.span.source == diagnostic.span.source]
    sure = [fix for fix in own if fix.is_sure]
    for group in [sure] * bool(sure) + [[fix] for fix in own if not fix.is_sure]:
        spelled = group[-1].replacement.strip()
        is_named = not spelled or "\n" in spelled or f"`{spelled}`" in group[-1].message
        title = group[-1].message + ("" if is_named else f": `{spelled}`")
        if edits := _edits(text, group):
            yield Action(title[0].upper() + title[1:], diagnostic, edits, is_preferred=group is sure)


def _edits(text: Text, fixes: Sequence[Fix]) -> list[Edit]:
    source = SourceText("\n".join(text.lines).encode())
    return text.edits_to(source.edited(set(map(source.edit_of, fixes))))


def written_for(program: Program, module: Module, diagnostic: Diagnostic) -> Iterator[Action]:
    """The actions that write code for `diagnostic`."""
    if diagnostic.code == NOT_EXHAUSTIVE.code:
        yield from _missing_arms(program, module, diagnostic)
    name = module.text.between(diagnostic.span.at, diagnostic.span.end)
    if diagnostic.message.endswith(tuple(fault.message.format(name=name) for fault in (UNKNOWN_NAME, UNKNOWN_HEAD))):
        yield from _imports(program, module, diagnostic, name)  # under any code: a bound restates the error


def _imports(program: Program, module: Module, diagnostic: Diagnostic, name: str) -> Iterator[Action]:
    """One action for each item and each module of this name that could be imported, by its shortest path."""
    world, shortest = program.world(), dict[str, list[str]]()
    imported = world.heads(module.name).imported
    for path in sorted(world.module_paths(module.name), key=lambda path: (is_std(path), path.count("::"), path)):
        other = world.find_module(module.name, path)
        if other is None or other == module.name or path.startswith(SYS):
            continue
        if path.rpartition("::")[2] == name and not is_std(other):
            shortest.setdefault(other, [f"import {path}"])
        if is_exported(entry := world.entry(other, name)):
            needed = [] if is_std(other) or other in imported else [f"import {path}"]
            target = entry.target if isinstance(entry, Used) else f"{other}::{name}"
            shortest.setdefault(target, [*needed, f"use {path}::{name}"])
    for lines in shortest.values():
        fixes = [Fix("", Span("", "", 0, 0), f"{line}\n") for line in lines]
        title = f"Import `{lines[-1].partition(' ')[2]}`"
        yield Action(title, diagnostic, _edits(module.text, fixes), is_preferred=len(shortest) == 1)


def _missing_arms(program: Program, module: Module, diagnostic: Diagnostic) -> Iterator[Action]:
    for key in module.around(diagnostic.span.at)[1]:
        writer = _ArmWriter(module, diagnostic.span.at)
        check_with(writer, program.world(), module.name, module.item(key))
        if writer.fixes:
            yield Action("Fill in the missing arms", diagnostic, _edits(module.text, writer.fixes), is_preferred=True)


class _ArmWriter(IndexRecorder):
    """Waits for the `match` at a position, and writes the arms that it lacks."""

    def __init__(self, module: Module, at: int) -> None:
        super().__init__(module.name, module.outline)
        self.fixes: list[Fix] = []
        self._file = module
        self._at = at

    def match(
        self, cx: Context, node: ast.Match, scrutinee: Type, arms: Sequence[typed.Arm], *, has_value: bool
    ) -> None:
        module = self._file
        if cx.module != module.name or module.place(cx.header.key, node).at != self._at:
            return
        needs = discard(node, NOT_EXHAUSTIVE, missing="")  # gathers the imports that the patterns need
        coverage = Coverage(cx.solver, scrutinee, naming=lambda path: demangle(name_here(cx, needs, path)))
        for arm in arms:
            if arm.guard is None:
                coverage.add(arm.pattern)
        body = 'panic("not written yet")' if has_value else "{}"
        lines = [f"{pattern} => {body}," for pattern in coverage.missing(are_whole=True)]
        known = len(cx.report.diagnostics)
        require_grants(cx, [PANIC_GRANT] * has_value, node, "")
        further = [fix for each in (needs, *cx.report.diagnostics[known:]) for fix in each.fixes]
        placed = [replace(fix, span=fix.span.in_file("", module.lines)) if fix.span.anchor else fix for fix in further]
        self.fixes = [*placed, self._insertion(module.place(cx.header.key, node).end - 1, lines)]

    def _insertion(self, closer: int, lines: list[str]) -> Fix:
        """Put `lines` before the `}` at `closer`, indented one step more than the line of the `match`."""
        text = self._file.text
        outer = _indentation(text.line(self._at // LINE))
        inner = outer + ("\t" if "\t" in outer else _INDENT)
        arms, before = "".join(f"{inner}{line}\n" for line in lines), text.before(closer)
        start = closer - len(before) + len(before.rstrip())
        return Fix("", Span("", "", start, closer), "\n" * bool(before.strip()) + arms + outer)


def _indentation(line: str) -> str:
    return line[: len(line) - len(line.lstrip())]
