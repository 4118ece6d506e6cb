"""What the last build of a project did, kept in its target folder.

The cache alone would give the same results. The build state lets a build pass over unchanged steps without opening
the cache, and is what `--explain` compares with. If it is missing, damaged or another compiler's, it is simply empty.
"""

import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from cache.digests import Digest
from compiler.actions.protocol import ResultMetadata, Test
from compiler.diagnostics import Diagnostic
from compiler.tables import decode, encode
from cursive_pkg.host.files import identity
from cursive_pkg.link.linking import Linked
from cursive_pkg.toolchain import tool_digest, tool_stamp

STATE_FILE = "state"


class Step(Struct, array_like=True, gc=False):
    """One action, as it last ran or was found in the cache."""

    key: Digest
    inputs: dict[str, Digest]
    tables: dict[str, Digest]
    """The tables that the action asked anything of. While they are unchanged, so are the answers."""
    trace: bytes
    metadata: ResultMetadata
    outputs: dict[str, Digest]


class SuccessfulBuild(Struct, array_like=True):
    """A build that succeeded. Given the same inputs, all its steps can be passed over at once."""

    inputs: Digest
    objects: list[Digest]
    warnings: list[Diagnostic]
    tests: list[Test]
    header: Digest | None = None
    """The C header, if the package is built as a library for C."""
    fingerprints: dict[str, Digest] = {}
    """The digest of the code that each test can reach, unless it can see outside the program."""


class _Envelope(Struct, array_like=True):
    tool: Digest
    stamp: Digest
    checksum: int
    content: msgspec.Raw


class BuildState:
    """The last build of one package in one profile. Its file is read and written only under the project's lock."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen: object = None
        self._is_saved = True
        self.steps: dict[str, Step] = {}
        self.linked: Linked | None = None
        self.success: SuccessfulBuild | None = None
        self.is_from_another_compiler = False

    def refresh(self) -> None:
        """Read the file, unless it is as we left it. Afterwards the file exists."""
        if identity(self._path) == self._seen:
            return
        self.steps, self.linked, self.success, self.is_from_another_compiler = {}, None, None, False
        with self._path.open("a+b", buffering=0) as file, suppress(msgspec.DecodeError):
            file.seek(0)
            envelope = decode(_Envelope, file.read())
            self.is_from_another_compiler = envelope.stamp != tool_stamp() and envelope.tool != tool_digest()
            if not self.is_from_another_compiler and envelope.checksum == zlib.crc32(envelope.content):
                content = decode(tuple[dict[str, Step], Linked | None, SuccessfulBuild | None], envelope.content)
                self.steps, self.linked, self.success = content
                self._is_saved = envelope.stamp == tool_stamp()
        self._seen = identity(self._path)

    def record(self, steps: dict[str, Step], linked: Linked | None, success: SuccessfulBuild | None) -> None:
        self._is_saved &= (linked, success, steps) == (self.linked, self.success, self.steps)
        self.steps, self.linked, self.success, self.is_from_another_compiler = steps, linked, success, False

    def save(self) -> None:
        """Write the file in place: a daemon saves after its reply, when the user may already be deleting the folder."""
        if self._is_saved:
            return
        self._is_saved = True
        content = encode((self.steps, self.linked, self.success))
        with suppress(OSError), self._path.open("r+b") as file:
            file.write(encode(_Envelope(tool_digest(), tool_stamp(), zlib.crc32(content), msgspec.Raw(content))))
            file.truncate()
        self._seen = identity(self._path)
