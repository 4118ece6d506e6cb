"""Renaming a symbol throughout the workspace.

The edits come from the index. Before they are offered, the compiler checks the program as it would then be, so a
clash with another name, or a use that only generated code spells, refuses the rename and breaks nothing.
"""

import os
from collections import Counter
from typing import NamedTuple

from compiler.packages import demangle, own_path
from compiler.syntax.words import ENTRY_MODULE, LIBRARY_MODULE, RESERVED_WORDS
from cursive_pkg.ide.index import occurrences_at
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.navigation import Reference, name_of, references, related_modules
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import Occurrence
from cursive_pkg.ide.symbols import generated_item
from cursive_pkg.ide.text import Edit
from cursive_pkg.ide.workspace import RefusedError, Workspace
from cursive_pkg.project.sources import EXTENSION


class Renaming(NamedTuple):
    edits: dict[str, list[Edit]]
    """By file."""
    moved: tuple[str, str] | None = None
    """For a module, the old and the new path of its file. The edits name the old."""


def renamed_at(program: Program, module: Module, position: int) -> Occurrence:
    """The name at `position`, if it can be renamed."""
    found = next(iter(occurrences_at(program, module, position)), None)
    if found is None or found.name == "self" or found.name.isdigit():
        raise RefusedError("there is no name here that can be renamed")
    for home in related_modules(program, found.symbol):
        if not program.is_editable(home):
            raise RefusedError(f"`{found.name}` is declared in `{demangle(home)}`, which is not part of this workspace")
    if generated_item(program, found.symbol) is not None:
        raise RefusedError(f"`{found.name}` is declared by generated code")
    if found.kind is Kind.MODULE and own_path(found.symbol.module) in (ENTRY_MODULE, LIBRARY_MODULE):
        raise RefusedError(f"`{found.name}` is the root of its package, whose name is in Cursive.toml")
    if (declared := name_of(program, found)) != found.name:
        raise RefusedError(f"`{found.name}` is another name for `{declared}`; rename that, or edit its `as`")
    return found


def rename(workspace: Workspace, program: Program, module: Module, position: int, name: str) -> Renaming:
    target = renamed_at(program, module, position)
    is_member = target.kind in (Kind.FIELD, Kind.METHOD) or "." in target.symbol.key
    if not name.isidentifier() or name == "_" or (name in RESERVED_WORDS and not is_member):
        raise RefusedError(f"`{name}` is {'a reserved word' if name in RESERVED_WORDS else 'not a name'}")
    renaming = Renaming({}, _moved_file(program, target, name))
    for reference in references(workspace, program, target):
        if reference.occurrence.name == target.name != name:
            renaming.edits.setdefault(reference.module.path, []).append(_edit(workspace, program, reference, name))
    _try_out(workspace, renaming, target)
    return renaming


def _moved_file(program: Program, target: Occurrence, name: str) -> tuple[str, str] | None:
    if target.kind is not Kind.MODULE or name == target.name:
        return None
    old = program.path_of(target.symbol.module)
    if os.path.lexists(new := os.path.join(os.path.dirname(old), name + EXTENSION)):
        raise RefusedError(f"there is a module `{name}` already")
    return old, new


def _edit(workspace: Workspace, program: Program, reference: Reference, name: str) -> Edit:
    """In `Point { x }` one word is both a field and a value, and only one of the two changes."""
    occurrence, module = reference.occurrence, reference.module
    meanings = occurrences_at(workspace.owner_of(module.path, program), module, occurrence.at)
    if any(
        each.at == occurrence.at and (each.kind is Kind.FIELD) != (occurrence.kind is Kind.FIELD) for each in meanings
    ):
        name = f"{name}: {occurrence.name}" if occurrence.kind is Kind.FIELD else f"{occurrence.name}: {name}"
    return Edit(occurrence.at, occurrence.end, name)


def _try_out(workspace: Workspace, renaming: Renaming, target: Occurrence) -> None:
    """Refuse `renaming` if it would add an error, or may have missed a use in text that does not parse."""
    files = {path: workspace.text(path).edited(edits) for path, edits in renaming.edits.items()}
    if renaming.moved is not None:
        old, new = renaming.moved
        files |= {new: files.get(old) or workspace.text(old).data, old: b""}
    for path in (path for program in workspace.programs() for path in program.unparsed_files()):
        if target.name.encode() in workspace.text(path).data and (path in files or not target.symbol.is_local):
            raise RefusedError(f"{os.path.basename(path)} has a syntax error, which may hide a use of `{target.name}`")
    before = Counter(error.code for error in workspace.errors())
    with workspace.supposing(files):
        after = workspace.errors()
    if added := Counter(error.code for error in after) - before:
        error = next(each for each in after if each.code in added)
        raise RefusedError(f"the rename would break {os.path.basename(error.span.source)}: {error.message}")
