"""How the driver gives up."""

import errno
import os
from collections.abc import Mapping, Sequence

from compiler.diagnostics import Diagnostic, DiagnosticKind, Span, diagnose
from compiler.faults.project import SYSTEM_ERROR

NOWHERE = Span("", "", 0, 0)
_REASONS: dict[int | None, str] = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), "the disk is full"),
    errno.ENOEXEC: "this machine cannot run the program; run it on its target, or under an emulator",
}


class ProjectError(Exception):
    """A fault that ends a command. Its diagnostics name files, whose bytes come along for their snippets."""

    def __init__(self, diagnostics: Sequence[Diagnostic], files: Mapping[str, bytes] | None = None) -> None:
        super().__init__(diagnostics[0].message)
        self.diagnostics = list(diagnostics)
        self.files = dict(files or {})


def project_error(fault: DiagnosticKind, /, **details: object) -> ProjectError:
    return ProjectError([diagnose(fault, NOWHERE, **details)])


def system_error(error: OSError) -> ProjectError:
    if error.errno == errno.ENOENT and not os.path.isabs(error.filename or "") and not _has_current_folder():
        return project_error(SYSTEM_ERROR, problem="the current folder has been deleted; change to one that exists")
    reason = _REASONS.get(error.errno) or (error.strerror or str(error)).lower()
    return project_error(SYSTEM_ERROR, problem=f"{os.fsdecode(error.filename)}: {reason}" if error.filename else reason)


def _has_current_folder() -> bool:
    try:
        return bool(os.getcwd())
    except FileNotFoundError:
        return False
