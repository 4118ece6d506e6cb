"""What a test build hands to whoever runs the tests, which may be another process."""

from msgspec import Struct

from compiler.actions.protocol import Test


class Suite(Struct, array_like=True):
    """The tests of one package. The paths are bytes, since they need not be UTF-8."""

    package: str
    folder: bytes
    executable: bytes
    tests: list[Test]
