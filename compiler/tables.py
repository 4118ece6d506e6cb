"""The tables through which actions see each other's results. This is all that the driver loads to name them.

A table maps keys to bytes. An action that reads an entry depends on that entry alone, not on its table.
"""

from collections.abc import Callable, Hashable
from functools import cache
from itertools import count
from typing import Any, TypeVar, cast

import msgspec

Table = dict[str, bytes]

INTERFACE = "interface"
"""A module's declarations."""
FACTS = "facts"
"""What the bodies of a module call, name and demand of their generic arguments."""
SUMMARIES = "summaries"
"""What the results of a module's procedures view."""
BODIES = "bodies"
"""The mid-level IR that other modules instantiate or inline."""
SOURCES = "source"
"""The path and the `LineMap` of a module. They are published only for debug information."""

WRITTEN, GENERATED = "written", "generated"
"""The syntax of a module's written items, and of its generated ones. Compile-time code is run from these."""
CONFIGURATION = "configuration"
"""One table for each package, of the settings that its compile-time code reads."""
TARGET_KEY = "(target)"
PROGRAM_TABLE = "program"
"""One table for each package, of the module that each path names there."""
EVERY_MODULE = "(all)"
WRITES_TABLE, READS_TABLE = "writes", "reads"
"""The module variables that each body of the program, or each group of bodies, may change and may read."""
OUTLIVED_TABLE = "outlived"
"""For a module binding, another whose destructor may run after it has been destroyed and follow a view of it."""
VIEWING_WITNESSES_TABLE = "viewing witnesses"
"""The members of the witnesses that the program makes of a type which can hold views."""
WHOLE_PROGRAM_TABLES = WRITES_TABLE, READS_TABLE, OUTLIVED_TABLE, VIEWING_WITNESSES_TABLE


def table_name(kind: str, module: str) -> str:
    return f"{kind} of {module}"


UNPARSED_MEMBERS = table_name(INTERFACE, "(unparsed members)")
"""The names of the program's members that have syntax errors. It is there only while some member has one."""
TARGET_TABLE = table_name(INTERFACE, "(target)")
"""The target's pointer width and the grants that it lacks. See `compiler.model.platform`."""
POINTER_BITS_KEY, USUAL_POINTER_BITS = "(pointer width)", 64


def numbering() -> Callable[[str], int]:
    """Tags for a family of tree nodes. Numbers are written and read faster than names."""
    numbers = count()
    return lambda name: next(numbers)


encode = msgspec.msgpack.Encoder().encode


@cache
def decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind)


_Decoded = TypeVar("_Decoded")


def decode(kind: type[_Decoded], data: bytes) -> _Decoded:
    decoded: _Decoded = decoder(cast(Hashable, kind)).decode(data)
    return decoded
