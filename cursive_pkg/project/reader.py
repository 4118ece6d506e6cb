"""Reading the manifests of one command, each once, with a record of every file that went into the result."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from cache.digests import digest_of
from compiler.faults.project import BAD_SETTING
from cursive_pkg.host.files import read_if_present
from cursive_pkg.project.document import Document
from cursive_pkg.project.entries import DEPENDENCIES, DEVELOPMENT_DEPENDENCIES
from cursive_pkg.project.manifest import DOCUMENT_KEYS, MANIFEST_NAME, Manifest, workspace_root
from cursive_pkg.project.plan import Inputs, label_of
from cursive_pkg.project.reading import read_manifest, warn_of_root_settings


class Reader:
    def __init__(self, root: Path, edits: dict[Path, bytes] | None = None, *, needs_sources: bool = True) -> None:
        """`edits` are manifests that are to be tried before they are written.

        Without `needs_sources` the source files may be absent, as in the first layers of a container's image.
        """
        self._needs_sources = needs_sources
        self.root = root
        self.inputs = Inputs()
        self._contents: dict[Path, bytes | None] = dict(edits or {})
        self._manifests: dict[Path, Manifest] = {}

    def read(self, path: Path) -> bytes | None:
        if path not in self._contents:
            self._contents[path] = read_if_present(path)
        data = self._contents[path]
        self.inputs.files[str(path)] = b"" if data is None else digest_of(data)
        return data

    def has_manifest(self, folder: Path) -> bool:
        return self.read(folder / MANIFEST_NAME) is not None

    def manifest(self, folder: Path) -> Manifest:
        if folder not in self._manifests:
            document = self.resolved_document(folder)
            if folder != self.root and folder in self._members:
                warn_of_root_settings(document, self._root_document)
            self._manifests[folder] = read_manifest(folder, document, needs_sources=self._needs_sources)
        return self._manifests[folder]

    def source_roots(self) -> set[tuple[Path, str]]:
        """The source roots of the manifests read so far, each after its package's folder."""
        return {(folder, root) for folder, manifest in self._manifests.items() for root in manifest.roots}

    def document(self, folder: Path) -> Document:
        return Document(label_of(folder, self.root) + MANIFEST_NAME, self.read(folder / MANIFEST_NAME) or b"")

    def resolved_document(self, folder: Path) -> Document:
        """The manifest with the workspace's values in place of each `workspace = true`."""
        document = self.document(folder)
        for (table, key), value in self.inherited(folder, document).items():
            document.values[table][key] = value
        return document

    @cached_property
    def _members(self) -> set[Path]:
        patterns = self.manifest(self.root).members if self.has_manifest(self.root) else None
        return set(patterns.folders(self.root) if patterns else ())

    @cached_property
    def _root_document(self) -> Document:
        return self.document(self.root)

    def inherited(self, folder: Path, document: Document) -> dict[tuple[str, str], Any]:
        """What each `workspace = true` stands for, by table and key."""
        wanted = list(_inheriting(document))
        if not wanted:
            return {}
        root = workspace_root(folder)
        workspace, values = self.document(root), {}
        for table, key in wanted:
            shared = "package" if table == "package" else DEPENDENCIES
            value = workspace.get("workspace", shared, key)
            if value is None:
                problem = f"`{key}` is left to the workspace, but no workspace has it under [workspace.{shared}]"
                document.report([table, key], BAD_SETTING, problem=problem)
            elif table == "package" and key in DOCUMENT_KEYS and isinstance(value, str):
                value = os.path.relpath(root / value, folder)
            elif table != "package":
                value = dict(value) if isinstance(value, dict) else {"version": value}
                if isinstance(value.get("path"), str):
                    value["path"] = os.path.relpath(root / value["path"], folder)
                value |= {name: own for name, own in document.get(table, key).items() if name != "workspace"}
            values[table, key] = value
        document.raise_errors()
        return values


def _inheriting(document: Document) -> Iterator[tuple[str, str]]:
    for table in ("package", DEPENDENCIES, DEVELOPMENT_DEPENDENCIES):
        if isinstance(keys := document.get(table), dict):
            yield from ((table, key) for key in keys if document.get(table, key, "workspace") is True)
