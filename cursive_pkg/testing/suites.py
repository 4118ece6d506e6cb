"""What a test build hands to whoever runs the tests, which may be another process."""

from collections.abc import Mapping, Sequence

from msgspec import Struct

from cache.actions import ActionCache
from cache.digests import Digest, digest_of
from compiler.actions.protocol import Test
from compiler.tables import encode
from compiler.target.options import Options
from cursive_pkg.host.machine import glibc_version
from cursive_pkg.project.probes import file_digest
from cursive_pkg.toolchain import tool_digest

_SELF_STARTING = b".init_array", b".fini_array", b".ctors", b".dtors", b".preinit_array", b"__mod_init_func", b".CRT$X"
"""The sections by which C code runs without being called."""


class Suite(Struct, array_like=True):
    """The tests of one package. The paths are bytes, since they need not be UTF-8."""

    package: str
    root: bytes
    """The workspace's folder, from which the tests' files are named."""
    folder: bytes
    executable: bytes
    tests: list[Test]
    keys: dict[str, Digest] = {}
    """The key under which a test's passing may be cached, by its name. Some tests have none."""
    runner: list[bytes] = []
    """The words that go before the executable to run it."""


def result_keys(
    tests: Sequence[Test],
    fingerprints: Mapping[str, Digest],
    options: Options,
    c_objects: Sequence[Digest],
    libraries: Sequence[str],
    runner: Sequence[bytes],
    cache: ActionCache,
) -> dict[str, Digest]:
    """The digest of all that decides each test's result.

    A test that calls C has no fingerprint. C counts for the others too, since it may replace a part of the C library.
    """
    if not fingerprints or any(name in cache.blob(each) for each in c_objects for name in _SELF_STARTING):
        return {}
    shared = encode(
        ("test", tool_digest(), options, glibc_version(), c_objects, list(map(file_digest, libraries)), runner)
    )
    return {
        test.name: digest_of(shared + encode((test.name, test.panic, fingerprints[test.name])))
        for test in tests
        if test.name in fingerprints
    }
