"""`fix`: check, apply the hints that are sure, and check again, since mending one error may uncover the next."""

from collections import defaultdict
from collections.abc import Sequence

from compiler.diagnostics import Fix
from compiler.packages import package_of
from compiler.positions import line_and_column
from cursive_pkg.building import conclude, console_for
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.host.files import replace_if_unchanged
from cursive_pkg.output.console import Console
from cursive_pkg.project.fixes import mended
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder

_MOST_ROUNDS = 64


def fix_project(request: Request) -> int:
    console = console_for(request)

    def mend() -> Outcome:
        builder = WorkspaceBuilder(find_manifest(request.manifest_path), request, console)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            outcome = builder.build(snapshots := builder.snapshots())
            builder.save()
            if not rounds_left or not _apply(outcome, snapshots, console):
                break
        return outcome

    return int(not conclude(request, console, mend).is_ok)


def _apply(outcome: Outcome, snapshots: Sequence[Snapshot], console: Console) -> bool:
    """Say whether any file has changed."""
    assert outcome.root is not None
    editable = {
        source.file: source.data
        for snapshot in snapshots
        for module, source in snapshot.modules.items()
        if package_of(module) not in snapshot.downloaded
    }
    fixes: dict[str, list[Fix]] = defaultdict(list)
    for fix in (fix for diagnostic in outcome.diagnostics for fix in diagnostic.fixes):
        if fix.is_sure and fix.span.source in editable:
            fixes[fix.span.source].append(fix)
    has_changed = False
    for file, wanted in fixes.items():
        data, applied = mended(editable[file], wanted)
        has_changed |= bool(applied)
        if applied and replace_if_unchanged(outcome.root / file, editable[file], data):
            for fix in applied:
                line = line_and_column(fix.span.at)[0] + 1
                console.status("Fixed", f"{file}:{line}: {fix.message}: `{fix.replacement.strip()}`")
    return has_changed
