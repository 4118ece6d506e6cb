"""What the last build of a project did, kept in its target folder.

The cache alone would give the same results. The ledger lets a build pass over unchanged steps without opening the
cache, and is what `--explain` compares with. If it is missing, damaged or another compiler's, it is simply empty.
"""

from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from cache.digests import Digest, digest_of
from compiler.actions.protocol import Notice
from compiler.tables import decode, encode
from cursive_pkg.files import write_atomically
from cursive_pkg.toolchain import tool_digest

_CHECKSUM_SIZE = 32


class Step(Struct, array_like=True):
    """One action, as it last ran or was found in the cache."""

    inputs: dict[str, Digest]
    tables: dict[str, Digest]
    """Those that it asked anything of. While they are unchanged, so are the answers."""
    trace: bytes
    notice: Notice
    outputs: dict[str, Digest]


class Linked(Struct, array_like=True):
    inputs: Digest
    executable: tuple[int, ...]


class Ledger(Struct, array_like=True):
    steps: dict[str, Step] = {}
    linked: Linked | None = None
    is_from_another_compiler: bool = False


def _checksum(data: bytes) -> Digest:
    return digest_of(tool_digest() + data)


def load_ledger(path: Path) -> Ledger:
    try:
        data = path.read_bytes()
        if _checksum(data[_CHECKSUM_SIZE:]) == data[:_CHECKSUM_SIZE]:
            return decode(Ledger, data[_CHECKSUM_SIZE:])
    except (OSError, msgspec.DecodeError):
        return Ledger()
    return Ledger(is_from_another_compiler=True)


def save_ledger(path: Path, ledger: Ledger) -> None:
    data = encode(replace(ledger, is_from_another_compiler=False))
    write_atomically(path, _checksum(data) + data)
