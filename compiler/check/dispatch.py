"""Calls through witnesses, and the transitions between their kinds (§13.5, §13.6.7)."""

from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.calls import call_procedure, consumed_receiver, has_arity
from compiler.check.context import Context, Reference, failed
from compiler.check.grants import require_grants
from compiler.check.inference import Operand
from compiler.check.members import find_member, own_member
from compiler.check.responsibility import whole_variable
from compiler.check.witnesses import has_permission, innermost_arena, support, value_in
from compiler.faults.memory import MOVE_WITHOUT_RESPONSIBILITY
from compiler.faults.witnesses import NO_SUCH_TRANSITION, NOT_IN_STATE, NOT_IN_TABLE, PROMOTION_NOT_COPY
from compiler.model.builtin import BOX_INTO_INNER, COPY, HEAP_GRANT, WITNESS_TRANSITIONS, WITNESS_TYPE_ID, is_std
from compiler.model.entries import Procedure, TypeName, Visibility
from compiler.model.types import CONST, ERASED, U64, NamedType, Passing, Storage, Type, WitnessType
from compiler.model.witnesses import bounds_of, extends, table_of
from compiler.names.paths import may_see
from compiler.positions import Located
from compiler.syntax import tree as ast


def call_through(
    cx: Context,
    receiver: typed.Expression,
    method: ast.Segment,
    operands: Sequence[Operand],
    where: Located,
    wanted: Type,
) -> typed.Expression:
    witness, name = receiver.type, method.name
    assert isinstance(witness, WitnessType)
    subject = NamedType(witness.path, witness.arguments, witness.state) if witness.state else ERASED
    found = own_member(cx, subject, method) if witness.state else _in_table(cx, witness, name)
    if found is not None and found.procedure.has_receiver:
        taken = found.procedure.parameters[0]
        if taken.moves:
            value = _taken_out(cx, receiver, witness, subject)
        else:
            value = value_in(receiver, subject) if has_permission(cx, receiver, taken.permission) else failed(receiver)
        return call_procedure(cx, found, method, [value, *operands], where, wanted, has_receiver=True)
    if any(cx.world.item(f"{bound.interface}.{name}") for bound in bounds_of(cx.solver, witness)):
        return cx.fail(method, NOT_IN_TABLE, name=name, type=witness)
    if name == WITNESS_TYPE_ID or name in WITNESS_TRANSITIONS:
        if not has_arity(cx, name, 0, operands, where):
            return failed(where)
        is_query = name == WITNESS_TYPE_ID
        return support("identity", U64, where, value_in(receiver)) if is_query else _promoted(cx, receiver, name, where)
    if (found := find_member(cx, witness, method)) is not None and found.procedure.has_receiver:
        return call_procedure(cx, found, method, [receiver, *operands], where, wanted, has_receiver=True)
    states = cx.world.get(TypeName, witness.path).states if witness.state else []
    if any(cx.world.item(f"{witness.path}@{state}.{name}") for state in states):
        return cx.fail(method, NOT_IN_STATE, name=name, type=witness)
    offered = [callee.path.rpartition(".")[2] for callee in table_of(cx.solver, witness)]
    cx.report(method, NOT_IN_TABLE, name=name, type=witness).suggest(name, offered)
    return failed(where)


def _in_table(cx: Context, witness: WitnessType, name: str) -> Reference | None:
    """Find the method `name` in a witness's table. The program's own interfaces come before those of `std`."""
    named = [callee for callee in table_of(cx.solver, witness) if callee.path.endswith(f".{name}")]
    for callee in sorted(named, key=lambda callee: is_std(callee.path)):
        procedure = cx.world.get(Procedure, callee.path)
        if procedure.visibility is Visibility.PUBLIC or may_see(cx.module, procedure.module):
            return Reference(procedure, callee.arguments, dispatched=True)
    return None


def _taken_out(cx: Context, receiver: typed.Expression, witness: WitnessType, subject: Type) -> typed.Expression:
    """The value of a witness of a state, for a transition that consumes it. A heap witness starts as a box does."""
    if witness.storage is Storage.STACK:
        return cx.fail(receiver, MOVE_WITHOUT_RESPONSIBILITY, what="the value of a `@Stack` witness")
    owner = (
        consumed_receiver(cx, receiver) if witness.storage is Storage.HEAP else _out_of_region(cx, receiver, witness)
    )
    return build.call(cx, receiver, BOX_INTO_INNER, owner, generics=(subject,))


def _out_of_region(cx: Context, receiver: typed.Expression, witness: WitnessType) -> typed.Expression:
    owner = replace(witness, storage=Storage.HEAP)
    moved = support("move_to_heap", owner, receiver, consumed_receiver(cx, receiver))
    return replace(moved, parameters=[Passing(witness, moves=True)])


def _promoted(cx: Context, receiver: typed.Expression, name: str, where: Located) -> typed.Expression:
    witness, storage = receiver.type, WITNESS_TRANSITIONS[name]
    assert isinstance(witness, WitnessType)
    if storage is Storage.STACK or witness.storage in (storage, Storage.HEAP):
        return cx.fail(where, NO_SUCH_TRANSITION, type=witness, name=name)
    if storage is Storage.HEAP:
        require_grants(cx, [HEAP_GRANT], where, f"`{name}`")
    if witness.storage is Storage.REGION:
        return _out_of_region(cx, receiver, witness)
    if not _holds_copy(cx, receiver, witness):
        return cx.fail(where, PROMOTION_NOT_COPY, name=name)
    promoted = replace(witness, storage=storage, permission=CONST)
    if storage is Storage.HEAP:
        return support("copy_to_heap", promoted, where, value_in(receiver))
    return support("copy_to_region", promoted, where, value_in(receiver), innermost_arena(cx, where))


def _holds_copy(cx: Context, receiver: typed.Expression, witness: WitnessType) -> bool:
    variable = whole_variable(receiver)
    if variable is not None and variable.erased is not None:
        return cx.solver.is_copy(variable.erased) and not isinstance(variable.erased, WitnessType)
    return extends(cx.solver, witness, COPY)
