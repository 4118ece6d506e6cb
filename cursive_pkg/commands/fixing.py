"""`fix`: check, apply the hints that are sure, and check again, since mending one error may uncover the next.

Each round is tried in memory first. The hints of a diagnostic are written together or not at all, and only if the
diagnostic is then gone.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from compiler.diagnostics import Diagnostic, DiagnosticKind, Fix
from compiler.faults import syntax
from compiler.packages import package_of
from compiler.positions import line_and_column
from cursive_pkg.building import conclude, console_for
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.host.files import replace_if_unchanged
from cursive_pkg.output.console import Console
from cursive_pkg.project.fixes import Edit, SourceText, touch
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder

_MOST_ROUNDS = 64
_SYNTAX_CODES = {each.code for each in vars(syntax).values() if isinstance(each, DiagnosticKind)}


def fix_project(request: Request) -> int:
    console = console_for(request)

    def mend() -> Outcome:
        builder = WorkspaceBuilder(find_manifest(request.manifest_path), request, console)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            outcome = builder.build(snapshots := builder.snapshots())
            if not rounds_left or not _Round(builder, outcome, snapshots).run(console):
                break
        builder.save()
        return outcome

    return int(not conclude(request, console, mend).is_ok)


class _Repair(NamedTuple):
    """A diagnostic, and the sure hints that are to mend it."""

    diagnostic: Diagnostic
    fixes: list[Fix]
    edits: set[Edit]

    @property
    def file(self) -> str:
        return self.diagnostic.span.source


class _Round:
    def __init__(self, builder: WorkspaceBuilder, outcome: Outcome, snapshots: Sequence[Snapshot]) -> None:
        assert outcome.root is not None
        self._builder = builder
        self._root: Path = outcome.root
        self._files = {
            source.file: source.data
            for snapshot in snapshots
            for module, source in snapshot.modules.items()
            if package_of(module) not in snapshot.downloaded
        }
        self._texts: dict[str, SourceText] = {}
        self._repairs: list[_Repair] = []
        for diagnostic in outcome.diagnostics:
            file = diagnostic.span.source
            fixes = [fix for fix in diagnostic.fixes if fix.is_sure and fix.span.source == file]
            if fixes and file in self._files:
                text = self._texts[file] = self._texts.get(file) or SourceText(self._files[file])
                self._repairs.append(_Repair(diagnostic, fixes, set(map(text.edit_of, fixes))))

    def run(self, console: Console) -> bool:
        """Write the repairs that work, and say whether there were any."""
        while self._repairs:
            chosen, edits = self._compatible()
            edited = {file: self._texts[file].edited(each) for file, each in edits.items()}
            overlay = {str(self._root / file): data for file, data in edited.items()}
            left = self._builder.build(self._builder.snapshots(overlay)).diagnostics
            texts = {file: SourceText(data) for file, data in edited.items()}
            failed = [each for each in chosen if self._remains(each, edits[each.file], texts[each.file], left)]
            failed += [each for each in chosen if self._breaks_syntax(each, edits[each.file], texts[each.file], left)]
            if not failed:
                self._write(edited, chosen, console)
                return True
            self._repairs = [each for each in self._repairs if each not in failed]
        return False

    def _compatible(self) -> tuple[list[_Repair], dict[str, set[Edit]]]:
        """The repairs that can be made together, and their edits. One that touches another waits for a later round."""
        chosen, edits = [], dict[str, set[Edit]]()
        for repair in self._repairs:
            taken = edits.setdefault(repair.file, set())
            if not any(touch(new, old) for new in repair.edits for old in taken):
                chosen.append(repair)
                taken |= repair.edits
        return chosen, edits

    def _remains(self, repair: _Repair, edits: set[Edit], edited: SourceText, left: Sequence[Diagnostic]) -> bool:
        old, text = repair.diagnostic, self._texts[repair.file]
        alike = [new for new in left if (new.code, new.span.source) == (old.code, repair.file)]
        at, end = text.moved(edits, text.offset(old.span.at), text.offset(old.span.end)) if alike else (0, 0)
        spans = [(edited.offset(new.span.at), edited.offset(new.span.end), new.message) for new in alike]
        return any(
            (start, stop) == (at, end) or (at <= start and stop <= end and message == old.message)
            for start, stop, message in spans
        )

    def _breaks_syntax(self, repair: _Repair, edits: set[Edit], edited: SourceText, left: Sequence[Diagnostic]) -> bool:
        """Whether text that parsed no longer does at one of the repair's edits, which would hide its error."""
        if repair.diagnostic.code in _SYNTAX_CODES:
            return False
        text = self._texts[repair.file]
        places = [text.moved(edits, edit.at, edit.end) for edit in repair.edits]
        starts = [
            edited.offset(new.span.at) for new in left if new.code in _SYNTAX_CODES and new.span.source == repair.file
        ]
        return any(at <= start <= end + 1 for start in starts for at, end in places)

    def _write(self, edited: dict[str, bytes], repairs: Sequence[_Repair], console: Console) -> None:
        """Write a file's new contents. One that has been saved since it was checked is left for the next round."""
        written = {file for file in edited if replace_if_unchanged(self._root / file, self._files[file], edited[file])}
        fixes = [fix for repair in repairs if repair.file in written for fix in repair.fixes]
        for file, at, message, text in sorted({(f.span.source, f.span.at, f.message, f.replacement) for f in fixes}):
            console.status("Fixed", f"{file}:{line_and_column(at)[0] + 1}: {message}: `{text.strip()}`")
