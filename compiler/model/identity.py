"""What `type_name` and `type_id` give, at compile time and at run time alike (§7.8.3, §7.8.4)."""

import hashlib

from compiler.model.types import Type, spell
from compiler.packages import demangle
from compiler.tables import encode


def type_name(type_: Type) -> str:
    return demangle(spell(type_))


def type_id(type_: Type) -> int:
    return int.from_bytes(hashlib.sha256(encode(type_)).digest()[:8], "little")
