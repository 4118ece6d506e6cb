"""Everything that a build reads from a project, taken at one time."""

import os
from dataclasses import dataclass
from pathlib import Path

from cache.digests import Digest
from compiler.diagnostics import Diagnostic
from cursive_pkg.project.manifest import Manifest
from cursive_pkg.project.sources import Source, find_modules, read_source


@dataclass
class Snapshot:
    folder: Path
    manifest: Manifest
    manifest_source: Source
    modules: dict[str, Source]
    diagnostics: list[Diagnostic]

    @property
    def name(self) -> str:
        return self.manifest.name or self.folder.name or "main"

    def files(self) -> dict[str, bytes]:
        return {source.file: source.data for source in (self.manifest_source, *self.modules.values())}


def take_snapshot(manifest_path: Path, remembered: dict[Digest, Manifest]) -> Snapshot:
    """`remembered` holds the manifest of the last build, which spares most builds the loading of tomlkit."""
    folder = manifest_path.parent
    source = read_source(str(manifest_path), manifest_path.name)
    manifest = remembered.get(source.digest)
    if manifest is None or len(
        {os.path.realpath(folder / root) for root in manifest.roots if (folder / root).is_dir()}
    ) != len(manifest.roots):
        from cursive_pkg.project.reading import read_manifest

        manifest = read_manifest(folder, source.file, source.data)
        remembered.clear()
        remembered[source.digest] = manifest
    diagnostics = list(manifest.warnings)
    return Snapshot(folder, manifest, source, find_modules(folder, manifest.roots, diagnostics), diagnostics)
