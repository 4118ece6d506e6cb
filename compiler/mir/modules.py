"""A module in the mid-level IR, as it is cached between checking and code generation.

It is a table of items, and each body stays encoded until it is needed, since an edit needs few of them.
"""

from msgspec import Struct

from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies, calls_in, loop_ends
from compiler.model.builtin import FORMAT, is_std
from compiler.model.conditions import origin_of
from compiler.model.entries import Callee, Global, module_of
from compiler.model.types import NEVER
from compiler.positions import Extent
from compiler.tables import Table, decode, encode

_SMALL_IN_STD, _SMALL = 60, 30
"""How many statements a procedure may have and still be offered for inlining. An edit of one regenerates its
users in release, which `std` never causes."""


class InstanceUse(Struct, array_like=True):
    callee: Callee
    at: int
    end: int


class Obligations(Struct, array_like=True):
    """What the prover has to do for a procedure."""

    is_static: bool
    name: Extent
    sequent: Extent | None
    """The place of the procedure's sequent, if its conditions have to be compared with those of its interfaces."""


class CheckedItem(Struct, array_like=True):
    path: str = ""
    body: bytes = b""
    is_generic: bool = False
    is_inlined: bool = False
    has_views: bool = False
    callees: list[str] = []
    """The procedures that a body with views calls by name, which decide the order of the borrow check."""
    bindings: list[Global] = []
    instances: list[InstanceUse] = []
    obligations: Obligations | None = None

    @property
    def needs_borrow_check(self) -> bool:
        """A body without views of its own may still settle what a generic callee left open."""
        return self.has_views or self.is_generic or bool(self.instances)

    def decoded_body(self) -> mir.Body:
        return decode(mir.Body, self.body)


CheckedModule = dict[str, CheckedItem]


def _is_worth_inlining(body: mir.Body) -> bool:
    """Whether other modules are to see the body in release. Each of them pays for optimising it again.

    That pays off for a few statements, but not for a panic or the many small steps of formatting. `std` is seen by
    every module, so its loops are left out too.
    """
    statements = (each for block in body.blocks for each in block.statements)
    size = sum(not isinstance(each, mir.EndScope | mir.MarkUninitialised) for each in statements)
    if body.locals[mir.RESULT].type is NEVER or is_initialiser(body) or body.closures:
        return False
    if not is_std(body.path):
        return size <= _SMALL
    return size <= _SMALL_IN_STD and not loop_ends(body.blocks) and module_of(body.path) != FORMAT


def checked_item(body: mir.Body, *, is_generic: bool, wants_inlining: bool | None = None) -> CheckedItem:
    is_inlined = _is_worth_inlining(body) if wants_inlining is None else wants_inlining and not body.closures
    has_views = any(each.has_views for each in all_bodies(body))
    calls = [call for each in all_bodies(body) for call in calls_in(each)] if has_views else []
    callees = list(dict.fromkeys(call.callee.path for call in calls if call.callee is not None))
    return CheckedItem(body.path, encode(body), is_generic, is_inlined, has_views, callees)


_INITIALISER = " (initialiser)"


def initialiser_symbol(path: str) -> str:
    return path + _INITIALISER


def is_initialiser(body: mir.Body) -> bool:
    return body.path.endswith(_INITIALISER)


def shared_bodies(module: CheckedModule) -> Table:
    """The bodies that other objects instantiate or inline, or that proofs read."""
    return {
        item.path: item.body
        for item in module.values()
        if item.is_generic or item.is_inlined or origin_of(item.path) != item.path
    }
