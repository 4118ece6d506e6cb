"""How the driver gives up."""

import errno
from collections.abc import Mapping, Sequence

from compiler.diagnostics import Diagnostic, Fault, Span, diagnose
from compiler.faults.project import SYSTEM_ERROR

NOWHERE = Span("", "", 0, 0)


class ProjectError(Exception):
    """A fault that ends a command. Its diagnostics name files, whose bytes come along for their snippets."""

    def __init__(self, diagnostics: Sequence[Diagnostic], files: Mapping[str, bytes] | None = None) -> None:
        super().__init__(diagnostics[0].message)
        self.diagnostics = list(diagnostics)
        self.files = dict(files or {})


def project_error(fault: Fault, /, **details: object) -> ProjectError:
    return ProjectError([diagnose(fault, NOWHERE, **details)])


def system_error(error: OSError) -> ProjectError:
    reason = (
        "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else (error.strerror or str(error)).lower()
    )
    return project_error(SYSTEM_ERROR, problem=f"{error.filename}: {reason}" if error.filename else reason)
