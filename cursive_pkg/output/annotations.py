"""Diagnostics as the workflow commands of GitHub Actions, which it shows beside the lines that they are about."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from compiler.diagnostics import Diagnostic
from compiler.positions import line_and_column
from cursive_pkg.output.snippets import printable

_IN_MESSAGE = {ord(character): f"%{ord(character):02X}" for character in "%\r\n"}
_IN_PROPERTY = _IN_MESSAGE | {ord(character): f"%{ord(character):02X}" for character in ":,"}


def render_annotation(diagnostic: Diagnostic, root: Path | None) -> str:
    span, properties = diagnostic.span, dict[str, object]()
    if span.source:
        (line, column), (last_line, end) = line_and_column(span.at), line_and_column(max(span.at, span.end))
        properties = {"file": printable(_in_repository(span.source, root)), "line": line + 1, "endLine": last_line + 1}
        if line == last_line:  # GitHub takes columns only within one line
            properties |= {"col": column + 1, "endColumn": max(end, column + 1)}
    properties["title"] = diagnostic.code
    lines = [
        *diagnostic.message.split("\n"),
        *filter(None, [diagnostic.explanation]),
        *(f"note: {note.message}" for note in diagnostic.notes),
        *(f"help: {fix.message}" for fix in diagnostic.fixes),
    ]
    command = diagnostic.severity if diagnostic.severity in ("error", "warning") else "notice"
    return _command(command, properties, lines) + "\n"


def render_error_at(file: str, line: int, title: str, message: str, root: Path | None) -> str:
    properties = {"file": printable(_in_repository(file, root)), "line": line, "title": printable(title)}
    return _command("error", properties, message.split("\n"))


def _command(name: str, properties: Mapping[str, object], lines: Iterable[str]) -> str:
    listed = ",".join(f"{key}={str(value).translate(_IN_PROPERTY)}" for key, value in properties.items())
    message = "\n".join(map(printable, lines)).translate(_IN_MESSAGE)
    return f"::{name} {listed}::{message}"


def _in_repository(file: str, root: Path | None) -> str:
    """The workspace may be a folder within the repository."""
    repository = os.environ.get("GITHUB_WORKSPACE")
    return os.path.relpath(root / file, os.path.realpath(repository)) if root and repository else file
