"""Naming and calling C code (§15.1.6), and `null`.

Every such call goes through a code address, that of an export too: its C symbol is where a panic stops, and where a
weak definition gives way.
"""

from collections.abc import Sequence

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, failed
from compiler.check.contracts.modes import precondition
from compiler.check.grants import require_grants
from compiler.faults.foreign import FOREIGN_CALL_OUTSIDE_UNSAFE, UNTYPED_NULL
from compiler.model.builtin import NONE, WEAK_MARK
from compiler.model.entries import Callee, Procedure
from compiler.model.types import (
    ERROR,
    HOLE,
    CodeAddressType,
    FunctionType,
    Passing,
    RawPointerType,
    Type,
    members_of,
    mentions,
)
from compiler.positions import Located


def address_of_procedure(cx: Context, procedure: Procedure, where: Located) -> typed.Constant:
    assert procedure.linkage is not None
    require_grants(cx, procedure.grants, where, f"`{procedure.name}`")
    cx.mentions.symbols.add(procedure.name)
    type_ = CodeAddressType(FunctionType(tuple(Passing(each.type) for each in procedure.parameters), procedure.result))
    is_optional = procedure.linkage.is_weak and not procedure.has_body
    return build.constant(type_, procedure.name + WEAK_MARK * is_optional, where)


def call_address(
    cx: Context, address: typed.Expression, arguments: list[typed.Expression], name: str, where: Located
) -> typed.Call:
    assert isinstance(address.type, CodeAddressType)
    if not cx.is_unsafe:
        cx.report(where, FOREIGN_CALL_OUTSIDE_UNSAFE, name=name)
    signature = address.type.signature
    return typed.Call(signature.result, where.at, where.end, address, arguments, signature.parameters)


def call_symbol(
    cx: Context, procedure: Procedure, arguments: Sequence[typed.Expression], where: Located
) -> typed.Expression:
    """Call a procedure through its C symbol: an extern one, or a weak one, which needs no `unsafe` block."""
    assert procedure.linkage is not None
    address = address_of_procedure(cx, procedure, where)
    if procedure.linkage.is_extern:
        call = call_address(cx, address, list(arguments), procedure.name, where)
    else:
        call = typed.Call(procedure.result, where.at, where.end, address, list(arguments), procedure.parameters)
    call.precondition = precondition(cx, Callee(procedure.path))
    return call


def null_value(cx: Context, where: Located, wanted: Type) -> typed.Expression:
    pointers = [member for member in members_of(wanted) if isinstance(member, RawPointerType)]
    if len(pointers) == 1 and not mentions(pointers[0], HOLE):
        return build.constant(pointers[0], 0, where)
    if wanted is ERROR or pointers or mentions(wanted, HOLE):
        return cx.fail(where, UNTYPED_NULL, problem="nothing here says which type this `null` has", type=wanted)
    diagnostic = cx.report(where, UNTYPED_NULL, problem=f"`{wanted}` is wanted here, which has no `null`", type=wanted)
    if NONE in members_of(wanted):
        diagnostic.fix("did you mean `None`?", where.at, where.end, "None")
    return failed(where)
