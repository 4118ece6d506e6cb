"""A vendor folder: a project's own copy of everything that it needs from registries and repositories.

One record names each copy's checksum or commit, so a stale folder is noticed, and holds a digest of its files, so an
edit is noticed. It keeps the index lines too, so that the lock can be redone with no registry in reach.
"""

import os
import shutil
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import msgspec

from registry_client.errors import BAD_JSON, ChecksumError, InvalidInputError, PackageError
from registry_client.files import read_if_present, staged_folder, storage_faults, write_durably
from registry_client.lock.model import Lock, LockedPackage
from registry_client.packages import PackageId, RegistrySource
from registry_client.registry.base import Freshness
from registry_client.registry.index import Release
from registry_client.sources import Sources
from registry_client.store import SEAL_FILE, folder_digest

RECORD_FILE = ".vendor.json"
_FORMAT_VERSION = 1
_RULES_FOR_GIT = {".gitattributes": b"* -text -filter -ident\n", ".gitignore": b"!*\n.DS_Store\n.staging-*\n"}
"""Make git keep every vendored file, byte for byte. A dependency's own rules are left out, since they would win."""


class _Copy(msgspec.Struct, frozen=True, omit_defaults=True):
    origin: str
    """The checksum of the archive, or the commit."""
    digest: str
    registry: str | None = None
    release: Release | None = None


class _Record(msgspec.Struct, frozen=True):
    version: int
    copies: dict[str, _Copy] = {}
    """The copies, by the names of their folders."""


class _DamagedRecordError(PackageError):
    pass


class Vendor:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._copies = _read_copies(folder)
        self._names = {copy.origin: name for name, copy in self._copies.items()}

    def releases(self, source: RegistrySource, name: str) -> list[Release]:
        releases = (copy.release for copy in self._copies.values() if copy.registry == source.name)
        return [release for release in releases if release and release.name == name]

    def find(self, origin: str) -> Path | None:
        """The verified copy of the archive or the commit `origin`, if there is one."""
        name = self._names.get(origin)
        if name is None:
            return None
        if folder_digest(self._folder / name) != self._copies[name].digest:
            raise ChecksumError(
                f"the vendored files in {self._folder / name} have been changed; run `cursive vendor` to restore "
                "them, and use [patch] to change a dependency"
            )
        return self._folder / name

    def folder_of(self, package: LockedPackage) -> Path:
        folder = self.find(package.checksum or package.commit or "")
        if folder is None:
            raise PackageError(f"{package.id} is not in the vendor folder {self._folder}; run `cursive vendor` again")
        return folder / package.subfolder


def write_vendor(folder: Path, lock: Lock, fetched: Mapping[PackageId, Path], sources: Sources) -> None:
    """Make `folder` hold what `lock` needs, copied from the folders that `fetch` gave, and no other copies."""
    if folder.is_dir() and not (folder / RECORD_FILE).is_file() and any(folder.iterdir()):
        raise InvalidInputError(f"{folder} holds files that were not vendored; move them, or choose another folder")
    earlier = _owned_copies(folder)
    namesakes = Counter(str(package).lower() for package in lock.packages)
    copies: dict[str, _Copy] = {}
    originals: dict[str, Path] = {}
    for package in lock.packages.values():
        origin = package.checksum or package.commit
        if origin is None or (package.commit and any(copy.origin == origin for copy in copies.values())):
            continue
        name = f"{package.id.name}-{package.id.version}"
        if package.commit or namesakes[str(package.id).lower()] > 1:
            name += f"-{origin[:10]}"
        # A repository is copied whole, since its packages may reach each other by relative paths.
        depth = len(Path(package.subfolder).parts)
        originals[name] = fetched[package.id].parents[depth - 1] if depth else fetched[package.id]
        copies[name] = _describe_copy(package, origin, folder_digest(originals[name]), sources)

    # Should we be interrupted, the record must already own every folder that the next run may have to remove.
    _write_record(folder, earlier | copies)
    with storage_faults("write", folder):
        for name in earlier.keys() | copies.keys():
            if (folder / name).exists() and (name not in copies or folder_digest(folder / name) != copies[name].digest):
                shutil.rmtree(folder / name)
            if name in copies and not (folder / name).exists():
                with staged_folder(folder / name) as staging:
                    shutil.copytree(originals[name], staging, dirs_exist_ok=True)
            for unwanted in (*_RULES_FOR_GIT, SEAL_FILE):
                for file in filter(Path.is_file, list((folder / name).rglob(unwanted))):
                    file.unlink()
    _write_record(folder, copies)
    for name, rules in _RULES_FOR_GIT.items():
        if (read_if_present(folder / name) or b"").strip() in (b"", b"* -text"):  # the user's own rules stay
            write_durably(folder / name, rules)


def _owned_copies(folder: Path) -> dict[str, _Copy]:
    """The copies that an earlier run wrote. A record that a merge has damaged still has their names."""
    try:
        return _read_copies(folder)
    except _DamagedRecordError:
        record = read_if_present(folder / RECORD_FILE) or b""
        return {each.name: _Copy("", "") for each in folder.iterdir() if os.fsencode(f'"{each.name}": {{') in record}


def _describe_copy(package: LockedPackage, origin: str, digest: str, sources: Sources) -> _Copy:
    source = package.id.source
    if not isinstance(source, RegistrySource):
        return _Copy(origin, digest)
    releases = sources.registry(source.name).releases(package.id.name, Freshness.CACHED)
    return _Copy(origin, digest, source.name, next((each for each in releases if each.checksum == origin), None))


def _write_record(folder: Path, copies: dict[str, _Copy]) -> None:
    encoded = msgspec.json.encode(_Record(_FORMAT_VERSION, dict(sorted(copies.items()))))
    write_durably(folder / RECORD_FILE, msgspec.json.format(encoded) + b"\n")


def _read_copies(folder: Path) -> dict[str, _Copy]:
    contents = read_if_present(folder / RECORD_FILE)
    if contents is None:
        return {}
    way_out = f"delete {folder} and run `cursive vendor` again"
    try:
        record = msgspec.json.decode(contents.removeprefix(BOM_UTF8), type=_Record)
    except BAD_JSON as error:
        raise _DamagedRecordError(
            f"{folder / RECORD_FILE} is damaged, perhaps by a merge: {error}; run `cursive vendor` to write it again"
        ) from error
    if record.version > _FORMAT_VERSION:
        raise PackageError(f"{folder} was vendored by a newer cursive; upgrade cursive, or {way_out}")
    if any(name in ("", "..") or Path(name).name != name for name in record.copies):
        raise PackageError(f"{folder / RECORD_FILE} names a folder outside the vendor folder; {way_out}")
    return record.copies
