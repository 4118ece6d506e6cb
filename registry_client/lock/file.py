"""Reading and writing the lock file.

The text is made to merge: sorted, one item to a line, and a dependency names its target as briefly as is unambiguous,
so that updating one package changes that package's lines and no others. A lock arrives with a cloned project, so
whatever in it becomes a path is checked.
"""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from registry_client.errors import InvalidInputError, LockError, newer_format
from registry_client.files import read_if_present, write_durably
from registry_client.lock.model import Edge, Lock, LockedPackage
from registry_client.names import check_name
from registry_client.packages import GitReference, GitSource, PackageId, PathSource, RegistrySource, Source
from registry_client.urls import redacted
from registry_client.versions import Version

LOCK_FILE_NAME = "Cursive.lock"
FORMAT_VERSION = 1

_HEADER = "# Written by cursive. Commit this file; change it with `cursive update`, not by hand."
_CHECKSUM = "[0-9a-f]{64}"
_COMMIT = "[0-9a-f]{40}|[0-9a-f]{64}"

_Table = dict[str, Any]


def read_lock(path: Path) -> Lock | None:
    """The lock at `path`, or None if there is no such file."""
    contents = read_if_present(path)
    return None if contents is None else parse_lock(contents, path)


def parse_lock(contents: bytes, path: Path) -> Lock:
    """`path` is for messages."""
    try:
        return _parse(tomllib.loads(_decode(contents)), path)
    except (ValueError, RecursionError, InvalidInputError) as error:
        if re.search(rb"^<{7} ", contents, re.MULTILINE):
            raise LockError(
                f"{path} has an unresolved merge conflict; keep either side, and the next build adds what is missing"
            ) from error
        raise LockError(f"{path} is damaged: {error}; restore it, or delete it to choose versions afresh") from error


def _decode(contents: bytes) -> str:
    if b"\0" in contents[:4]:
        raise ValueError("it looks like UTF-16, not UTF-8")
    try:
        return re.sub(r"\r\n?", "\n", contents.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("it looks like a legacy code page such as Windows-1252, not UTF-8") from None


def write_lock(path: Path, lock: Lock) -> bool:
    """Write `lock` unless the file already means the same, in whatever layout. Return whether it was written."""
    text = render_lock(lock)
    with suppress(LockError):
        existing = read_lock(path)
        if existing is not None and not (existing.flaw or existing.shows_login) and render_lock(existing) == text:
            return False
    if b"\r\n" in (read_if_present(path) or b""):
        text = text.replace("\n", "\r\n")
    write_durably(path, text.encode())
    return True


def render_lock(lock: Lock) -> str:
    references = _references(lock.packages)
    shortest = {ids[0]: text for text, ids in reversed(references.items()) if len(ids) == 1}

    def spell(edge: Edge) -> str:
        return shortest[edge.target] if edge.alias == edge.target.name else f"{edge.alias} = {shortest[edge.target]}"

    lines = [_HEADER, f"version = {FORMAT_VERSION}", *_array("patches", lock.patches)]
    for package in lock.packages.values():
        fields = {
            "name": package.id.name,
            "version": str(package.id.version),
            "source": str(package.id.source),
            "checksum": package.checksum,
            "commit": package.commit,
            "subfolder": None if package.subfolder == "." else package.subfolder,
        }
        lines += ["", "[[package]]", *(f"{key} = {_quote(value)}" for key, value in fields.items() if value)]
        lines += _array("dependencies", (spell(edge) for edge in package.edges if not edge.development))
        lines += _array("dev-dependencies", (spell(edge) for edge in package.edges if edge.development))
        lines += _array("grants", package.grants)
    return "\n".join(lines) + "\n"


def _references(packages: Iterable[PackageId]) -> dict[str, list[PackageId]]:
    """Each way to refer to a package, shorter ways first, with all the packages that it could mean."""
    references = defaultdict(list)
    for package in packages:
        for text in (package.name, str(package), f"{package} ({package.source})"):
            references[text].append(package)
    return references


def _array(key: str, items: Iterable[str]) -> list[str]:
    lines = [f"    {_quote(item)}," for item in sorted(items)]
    return [f"{key} = [", *lines, "]"] if lines else []


def _quote(text: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda match: f"\\u{ord(match[0]):04x}", text) + '"'


def _parse(document: _Table, path: Path) -> Lock:
    version = document.get("version")
    if not isinstance(version, int) or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise LockError(newer_format(path, version, FORMAT_VERSION))
    tables = [(_parse_identity(table), table) for table in _list(document, "package", dict)]
    references, flaws = _references(package for package, _ in tables), list[str]()
    packages: dict[PackageId, LockedPackage] = {}
    listed: set[tuple[PackageId, str]] = set()
    for package, table in tables:
        locked = _parse_package(package, table, references, flaws)
        first = packages.setdefault(package, locked)
        if first.checksum != locked.checksum:
            raise ValueError(f"it lists {package} twice, with different checksums")
        if (package, table["source"]) in listed:  # two spellings of a URL are no flaw
            flaws.append(f"it lists {package} twice")
        listed.add((package, table["source"]))
    patches = _list(document, "patches", str)
    lock = Lock.of(packages.values(), tuple(sorted(map(redacted, patches))))
    shows_login = any(text != redacted(text) for text in (*patches, *(table["source"] for _, table in tables)))
    return replace(lock, flaw=next(iter(flaws), None), shows_login=shows_login)


def _parse_identity(table: _Table) -> PackageId:
    name, source = check_name(_text(table, "name")), _parse_source(_text(table, "source"))
    return PackageId(name, Version.parse(_text(table, "version")), source)


def _parse_package(
    package: PackageId, table: _Table, references: dict[str, list[PackageId]], flaws: list[str]
) -> LockedPackage:
    edges = []
    for key, development in (("dependencies", False), ("dev-dependencies", True)):
        for text in map(redacted, _list(table, key, str)):
            renamed = re.fullmatch(r"(\S+) = (.+)", text)
            targets = references.get(renamed[2] if renamed else text, [])
            if len(set(targets)) == 1:
                edges.append(Edge(renamed[1] if renamed else targets[0].name, targets[0], development))
            else:
                flaws.append(f"{package} depends on `{text}`, which is not exactly one of the packages listed")
    subfolder = PurePosixPath(_text(table, "subfolder") if "subfolder" in table else ".")
    if subfolder.is_absolute() or ".." in subfolder.parts:
        raise ValueError(f"the subfolder of {package} is outside its repository")
    return LockedPackage(
        package,
        frozenset(edges),
        checksum=_text(table, "checksum", _CHECKSUM) if isinstance(package.source, RegistrySource) else None,
        commit=_text(table, "commit", _COMMIT) if isinstance(package.source, GitSource) else None,
        subfolder=str(subfolder),
        grants=frozenset(_list(table, "grants", str)),
    )


def _parse_source(text: str) -> Source:
    kind, _, rest = text.partition("+")
    if kind == "registry":
        return RegistrySource(rest)
    if kind == "path":
        return PathSource(rest)
    if kind != "git":
        raise ValueError(f"`{text}` is not a source")
    for reference_kind in ("branch", "tag", "rev"):
        url, separator, name = rest.partition(f"?{reference_kind}=")
        if separator:
            return GitSource(url, GitReference(reference_kind, name))
    return GitSource(rest)


def _text(table: _Table, key: str, pattern: str = r"[^\x00]+") -> str:
    value = table.get(key)
    if not isinstance(value, str) or not re.fullmatch(pattern, value):
        raise ValueError(f"the `{key}` of package `{table.get('name', '?')}` is missing or malformed")
    return value


def _list(table: _Table, key: str, item_type: type) -> list[Any]:
    items = table.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, item_type) for item in items):
        raise ValueError(f"`{key}` is malformed")
    return items
