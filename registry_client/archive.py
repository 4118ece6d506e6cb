"""Package archives: gzipped tar files in which everything lies under `NAME-VERSION/`.

Packing records only names and contents, so the same files always give the same bytes. Unpacking trusts nothing:
`tarfile` only reads, the whole archive is checked first, and we write plain files ourselves.
"""

import gzip
import hashlib
import io
import re
import tarfile
import unicodedata
import zlib
from collections.abc import Mapping
from pathlib import Path

from registry_client.errors import ArchiveError
from registry_client.store import sealed_folder
from registry_client.versions import Version

FORMAT = 1
"""The format's version. It stands in the gzip header, where no tar program shows it. An archive without one has 1."""
_FORMAT_MARK = re.compile(rb"\x1f\x8b\x08\x08.{6}cursive-format-([0-9]{1,9})\.tar\0", re.DOTALL)
_MEBIBYTE = 1024 * 1024
_ALWAYS_ALLOWED_BYTES = 32 * _MEBIBYTE
_NEVER_EXCEEDED_BYTES = 512 * _MEBIBYTE
_MAXIMUM_EXPANSION = 20
_MAXIMUM_ENTRIES = 20_000
_MAXIMUM_DEPTH = 64
_DAMAGE = ValueError, OverflowError, OSError, EOFError, RecursionError, zlib.error, tarfile.TarError
# Separators and drive marks of other systems, control characters, and bytes that were not UTF-8.
_UNPORTABLE = re.compile(r"[\\:\x00-\x1f\ud800-\udfff]")


def checksum_of(archive: bytes) -> str:
    return hashlib.sha256(archive).hexdigest()


def pack(name: str, version: Version, files: Mapping[str, bytes]) -> bytes:
    """Archive `files`, whose keys are paths within the package, with `/` between folders."""
    buffer = io.BytesIO()
    with (
        gzip.GzipFile(f"cursive-format-{FORMAT}.tar", "wb", fileobj=buffer, mtime=0) as compressed,
        tarfile.open(fileobj=compressed, mode="w", format=tarfile.GNU_FORMAT, encoding="utf-8") as tar,
    ):
        for path in sorted(files):
            entry = tarfile.TarInfo(f"{name}-{version}/{path}")
            entry.size = len(files[path])
            tar.addfile(entry, io.BytesIO(files[path]))
    archive = buffer.getvalue()
    read_archive(name, version, archive)  # so that the author hears of a fault, and not the users
    return archive


def unpack(name: str, version: Version, archive: bytes, destination: Path) -> None:
    """Create `destination` with the package's files, or nothing at all. A sound one that is there is kept."""
    files = read_archive(name, version, archive)
    with sealed_folder(destination) as staging:
        for path, contents in files.items():
            (staging / path).parent.mkdir(parents=True, exist_ok=True)
            (staging / path).write_bytes(contents)


def read_archive(name: str, version: Version, archive: bytes) -> dict[str, bytes]:
    """The files of a safe archive, by their paths within the package."""
    if (mark := _FORMAT_MARK.match(archive)) and int(mark[1]) > FORMAT:
        raise ArchiveError(f"the archive of {name} {version} is of format {int(mark[1])}, which needs a newer cursive")
    try:
        with tarfile.open(fileobj=io.BytesIO(_decompress(archive)), mode="r:", encoding="utf-8") as tar:
            return _read_entries(tar, f"{name}-{version}")
    except _DAMAGE as error:
        raise ArchiveError(
            f"the archive of {name} {version} is refused: {error}; its author must correct that and package it again"
        ) from error


def _decompress(archive: bytes) -> bytes:
    """The tar file. To bound the stream, and not the sizes that entries claim, also bounds extended headers."""
    limit = min(max(_ALWAYS_ALLOWED_BYTES, _MAXIMUM_EXPANSION * len(archive)), _NEVER_EXCEEDED_BYTES)
    with gzip.GzipFile(fileobj=io.BytesIO(archive)) as stream:
        contents = stream.read(limit + 1)
    if len(contents) > limit:
        raise ValueError(f"it expands to more than {limit // _MEBIBYTE} MiB")
    return contents


def _read_entries(tar: tarfile.TarFile, top: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    spellings: dict[str, str] = {}
    for count, entry in enumerate(tar, start=1):
        if count > _MAXIMUM_ENTRIES:
            raise ValueError(f"it has more than {_MAXIMUM_ENTRIES} entries")
        parts = _checked_parts(entry, top)
        if entry.isdir():
            continue
        contents = tar.extractfile(entry)
        path = "/".join(parts)
        if contents is None or not path or path in files:
            raise ValueError(f"{entry.name!r} appears twice")
        _claim(parts, spellings)
        files[path] = contents.read()
    return files


def _checked_parts(entry: tarfile.TarInfo, top: str) -> list[str]:
    first, *parts = entry.name.split("/")
    if entry.issym() or entry.islnk():
        raise ValueError(f"{entry.name!r} is a link")
    if entry.issparse() or not (entry.isreg() or entry.isdir()):
        raise ValueError(f"{entry.name!r} is not a plain file")
    if first != top or any(part in ("", ".", "..") for part in parts):
        raise ValueError(f"{entry.name!r} is not a plain path inside `{top}/`")
    if _UNPORTABLE.search(entry.name) or len(parts) > _MAXIMUM_DEPTH or any(part.lower() == ".git" for part in parts):
        raise ValueError(f"the name {entry.name!r} is not safe on every system")
    return parts


def _claim(parts: list[str], spellings: dict[str, str]) -> None:
    """Reserve a file's path and its folders, as the most forgetful file system would see them."""
    for depth in range(1, len(parts) + 1):
        path = "/".join(parts[:depth])
        spelling = path if depth == len(parts) else f"{path}/"
        earlier = spellings.setdefault(unicodedata.normalize("NFC", path).casefold(), spelling)
        if earlier != spelling:
            raise ValueError(f"{earlier!r} and {spelling!r} are the same name on some file systems")
