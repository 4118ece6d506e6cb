"""What the archive of a workspace's member holds: its chosen files, and a manifest that stands alone."""

import os
import posixpath
from pathlib import Path

from compiler.diagnostics import listing
from cursive_pkg.packages.editing import Draft
from cursive_pkg.project.entries import DEPENDENCIES, DEVELOPMENT_DEPENDENCIES, SOURCE_KEYS
from cursive_pkg.project.manifest import DOCUMENT_KEYS, LOCK_NAME, MANIFEST_NAME, Manifest
from cursive_pkg.project.reader import Reader
from cursive_pkg.project.sources import TARGET_FOLDER, source_files
from registry_client.errors import InvalidInputError
from registry_client.package_files import PackageFiles, Selection, read_package_files
from registry_client.packages import DEFAULT_REGISTRY
from registry_client.reporter import Reporter

_LOCAL_TABLES = ("workspace", "patch", "registries")
_LOCAL_SETTINGS = ("minimum-release-age", "vendor")
_MOST_NAMED = 20


def archive_files(reader: Reader, folder: Path, registry: str, target: Path, reporter: Reporter) -> PackageFiles:
    """The files of the member in `folder`, for `registry`. `target` is the folder of the workspace's builds."""
    manifest = reader.manifest(folder)
    generated = folder / TARGET_FOLDER, target, folder / LOCK_NAME  # whoever uses the package has a lock of their own
    files = read_package_files(
        folder, Selection(MANIFEST_NAME, manifest.include, manifest.exclude, generated), reporter
    )
    draft = _published_manifest(reader, folder, registry)
    _add_documents(files.contents, draft, reader, folder, reporter)
    files.contents[MANIFEST_NAME] = draft.to_bytes()
    _check_sources(files.contents, manifest, folder, reporter)
    return files


def some_of(paths: list[str]) -> str:
    """Paths for a message, but not an endless list of them."""
    more = len(paths) - _MOST_NAMED
    return listing(paths[:_MOST_NAMED]) + (f", and {more} more" if more > 0 else "")


def _published_manifest(reader: Reader, folder: Path, registry: str) -> Draft:
    """The manifest with nothing left to a workspace, and with every dependency from a registry."""
    document = reader.document(folder)
    draft = Draft(document.data)
    for (table, key), value in reader.inherited(folder, document).items():
        if table == "package":
            draft.values[table][key] = value
        else:
            draft.put(table, key, value)
    for table in _LOCAL_TABLES:
        draft.values.pop(table, None)
    for key in _LOCAL_SETTINGS:
        draft.values["package"].pop(key, None)
    for entry in reader.manifest(folder).dependencies:
        table = DEVELOPMENT_DEPENDENCIES if entry.is_development else DEPENDENCIES
        if entry.version is None:
            del draft.values[table][entry.alias]
        elif entry.path is not None or entry.git is not None:
            keys = {key: value for key, value in draft.entry(table, entry.alias).items() if key not in SOURCE_KEYS}
            source = entry.registry or registry
            draft.put(table, entry.alias, keys | ({"registry": source} if source != DEFAULT_REGISTRY else {}))
    return draft


def _add_documents(files: dict[str, bytes], draft: Draft, reader: Reader, folder: Path, reporter: Reporter) -> None:
    """A document from outside the package is put at the archive's top, and its key then names it there."""
    for key in DOCUMENT_KEYS:
        if not isinstance(written := draft.values["package"].get(key), str):
            continue
        file = Path(os.path.normpath(folder / written))
        path = file.relative_to(folder).as_posix() if file.is_relative_to(folder) else file.name
        if not os.path.isfile(file):
            reporter.warning(f"the `{key}` is not packaged, since there is no file {file}")
        elif files.setdefault(path, data := file.read_bytes()) != data:
            reporter.warning(f"the `{key}` {file} is not packaged, since the package has a `{path}` of its own")
        if path in files and path != posixpath.normpath(written):
            draft.values["package"][key] = path


def _check_sources(files: dict[str, bytes], manifest: Manifest, folder: Path, reporter: Reporter) -> None:
    sources = list(manifest.native.sources)
    for root in manifest.roots:
        if root.split("/")[0] == "..":
            raise InvalidInputError(f"the source root `{root}` is outside the package, so it cannot be packaged")
        if root != "." and not any(path.startswith(f"{root}/") for path in files):
            raise InvalidInputError(f"no file under the source root `{root}` would be packaged; are they all ignored?")
        sources += [posixpath.normpath("/".join((root, *parts))) for parts in source_files(folder, root)]
    if missing := [path for path in sources if path not in files]:
        reporter.warning(
            f"the archive of `{manifest.name}` lacks sources that are ignored or excluded: {some_of(missing)}"
        )
