"""What the server knows of its client: what that can do, which files it has open, and what it has been told."""

import os
from collections.abc import Iterable
from typing import Any

from compiler.diagnostics import Diagnostic
from compiler.faults.warnings import UNREACHABLE_CODE, UNUSED_IMPORT, UNUSED_ITEM, UNUSED_VARIABLE
from cursive_pkg.engine.events import Observer
from cursive_pkg.ide.checker import Findings
from cursive_pkg.ide.text import Location
from cursive_pkg.ide.workspace import Workspace
from cursive_pkg.lsp.documents import Document, Json, Positions, path_of, uri_of, written_path
from cursive_pkg.lsp.transport import Connection

ERROR, WARNING, INFORMATION = 1, 2, 3
"""The protocol's numbers, for diagnostics and for messages alike."""
_SEVERITIES = {"error": ERROR, "warning": WARNING}
_UNNECESSARY = 1
_ABOUT_UNNEEDED_CODE = {each.code for each in (UNREACHABLE_CODE, UNUSED_IMPORT, UNUSED_ITEM, UNUSED_VARIABLE)}


class NoModuleError(Exception):
    """The document is no Cursive source, as a manifest is not. The reply is null."""


class Session(Observer):
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.workspace = Workspace(self)
        self.capabilities: dict[str, Any] = {}
        self.options: dict[str, Any] = {}
        self.documents: dict[str, Document] = {}
        """By path."""
        self.edited: set[str] = set()
        """The files whose diagnostics are to be sent even if they have not changed."""
        self._folders: dict[str, str] = {}
        """Each workspace folder as the client spells it, by its real path."""
        self._published: Findings = {}
        self._last_uris: dict[str, str] = {}
        """Where each file's diagnostics were sent, so that they can be taken back after it is closed."""

    def warn(self, problem: str) -> None:
        self.connection.notify("window/logMessage", {"type": WARNING, "message": problem})

    def supports(self, capability: str) -> Any:
        """The client's capability at a dotted path, or None."""
        found: Any = self.capabilities
        for key in capability.split("."):
            found = found.get(key) if isinstance(found, dict) else None
        return found

    def add_folder(self, uri: str) -> None:
        if (written := written_path(uri)) is not None:
            self._folders[path_of(uri)] = written
            self.workspace.add_folder(path_of(uri))

    def remove_folder(self, uri: str) -> None:
        self._folders.pop(path_of(uri), None)
        self.workspace.remove_folder(path_of(uri))

    def uri(self, path: str) -> str:
        """A file's URI as the client would spell it, which may be through a link."""
        if path in self.documents:
            return self.documents[path].uri
        for real, written in self._folders.items():
            if path.startswith(real + os.sep):
                return uri_of(written + path.removeprefix(real))
        return uri_of(path)

    def positions(self, path: str) -> Positions:
        return Positions(self.workspace.text(path), self.documents.get(path))

    def locations(self, locations: Iterable[Location]) -> list[Json]:
        found, known = list[Json](), dict[str, tuple[str, Positions]]()
        for path, at, end in locations:
            uri, positions = known[path] = known.get(path) or (self.uri(path), self.positions(path))
            found.append({"uri": uri, "range": positions.range(at, end)})
        return found

    def diagnostic(self, diagnostic: Diagnostic, positions: Positions) -> Json:
        remarks = [note.message for note in diagnostic.notes if note.span is None]
        placed = [(note.message, note.span) for note in diagnostic.notes if note.span is not None]
        places = self.locations(Location(span.source, span.at, span.end) for _, span in placed)
        return {
            "range": positions.range(diagnostic.span.at, diagnostic.span.end),
            "severity": _SEVERITIES.get(diagnostic.severity, INFORMATION),
            "code": diagnostic.code,
            "source": "cursive",
            "message": "\n".join(filter(None, [diagnostic.message, *remarks, diagnostic.explanation])),
            "tags": [_UNNECESSARY] * (diagnostic.code in _ABOUT_UNNEEDED_CODE),
            "relatedInformation": [
                {"location": place, "message": message} for (message, _), place in zip(placed, places, strict=True)
            ],
        }

    def publish_diagnostics(self) -> None:
        """Send those that are new, for each file whose package has been checked as it is now."""
        findings = self.workspace.findings()
        for path in sorted({*findings, *self._published, *self.edited}, key=lambda path: path not in self.edited):
            found = findings.get(path, [])
            if (found != self._published.get(path, []) or path in self.edited) and self.workspace.is_checked(path):
                self._publish(path, found)

    def _publish(self, path: str, diagnostics: list[Diagnostic]) -> None:
        positions, document = self.positions(path), self.documents.get(path)
        uri = document.uri if document else self._last_uris.get(path) or self.uri(path)
        params: Json = {"uri": uri, "diagnostics": [self.diagnostic(each, positions) for each in diagnostics]}
        params |= {"version": document.version} if document and document.version is not None else {}
        self.connection.notify("textDocument/publishDiagnostics", params)
        self.edited.discard(path)
        self._published[path], self._last_uris[path] = diagnostics, uri
        if not diagnostics:
            del self._published[path], self._last_uris[path]
