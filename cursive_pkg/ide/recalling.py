"""The diagnostics that an earlier session found, so that a project which is opened as it was left shows them at once.

They are kept under the digest of the sources and the stamp of the tool, as a build keeps its last success. Each
package has a small file beside the cache's database, which takes longer to open than all the sources take to read.
"""

import os
from contextlib import suppress
from pathlib import Path

from cache.digests import digest_of
from cache.rows import decode, encode
from compiler.diagnostics import Diagnostic
from compiler.faults.declarations import COMPILER_FAILED
from cursive_pkg.errors import ProjectError
from cursive_pkg.host.files import read_if_present, write_atomically
from cursive_pkg.host.homes import diagnostics_folder
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.toolchain import solver_version, tool_stamp

_SEAL_SIZE = 32
_NAME_LENGTH = 3
"""Hexadecimal digits. So the files are few and need no eviction. Packages that share one push each other out."""


def recall(snapshot: Snapshot) -> list[Diagnostic] | None:
    with suppress(OSError, ProjectError):
        data = read_if_present(_file_of(snapshot)) or b""
        if data and data == _sealed(snapshot, data[_SEAL_SIZE:]):
            return decode(list[Diagnostic], data[_SEAL_SIZE:])
    return None


def remember(snapshot: Snapshot, diagnostics: list[Diagnostic]) -> None:
    """A crash of the compiler is never kept."""
    if all(each.code != COMPILER_FAILED.code for each in diagnostics):
        with suppress(OSError, ProjectError):  # it only saves time
            file, data = _file_of(snapshot), _sealed(snapshot, encode(diagnostics))
            if read_if_present(file) != data:
                file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(file, data)


def _sealed(snapshot: Snapshot, content: bytes) -> bytes:
    """`content` after a digest of itself and of all that it depends on."""
    return digest_of(encode((tool_stamp(), solver_version(), snapshot.digest(), content))) + content


def _file_of(snapshot: Snapshot) -> Path:
    return diagnostics_folder() / digest_of(os.fsencode(f"{snapshot.folder}/{snapshot.name}")).hex()[:_NAME_LENGTH]
