"""A module in the mid-level IR, as it is cached between checking and code generation."""

from msgspec import Struct

from compiler.mir import tree as mir
from compiler.model.builtin import is_std
from compiler.model.entries import Callee, Global
from compiler.model.types import NEVER
from compiler.tables import Table, encode

_SMALL_BODY = 80
"""How many statements a procedure of `std` may have and still be offered for inlining."""


class InstanceUse(Struct, array_like=True):
    callee: Callee
    anchor: str
    at: int
    end: int


class CheckedModule(Struct, array_like=True):
    bodies: list[mir.Body]
    generic: list[str]
    """The paths of the bodies that are compiled only as instances."""
    bindings: list[Global]
    instances: list[InstanceUse]


def initialiser_symbol(path: str) -> str:
    return f"{path} (initialiser)"


def shared_bodies(module: CheckedModule) -> Table:
    """The bodies that other objects instantiate or inline."""
    generic = set(module.generic)

    def is_inlined(body: mir.Body) -> bool:
        is_small = sum(len(block.statements) for block in body.blocks) <= _SMALL_BODY
        return is_std(body.path) and is_small and not body.closures and body.locals[mir.RESULT].type is not NEVER

    return {body.path: encode(body) for body in module.bodies if body.path in generic or is_inlined(body)}
