"""`spawn`, and the calls on locks and channels (§14.1, §14.4). What a thread may view is left to the borrow check."""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import astuple, replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.builtins.atomics import atomic, note_synchronised
from compiler.check.builtins.forms import declared
from compiler.check.calls import has_arity, start_inference
from compiler.check.casts import is_plain_function
from compiler.check.context import Context, FormCall, FormRule, failed
from compiler.check.inference import check_operand
from compiler.check.responsibility import move, whole_variable
from compiler.check.scoping import use_variable
from compiler.check.sharing import refuse_shared_captures, refuse_sharing
from compiler.faults.concurrency import (
    CAPTURE_STAYS,
    CHANNEL_NOT_CONST,
    LOCK_LEAVES_THREAD,
    RESULT_NOT_CONST,
    SENT_LOCK,
)
from compiler.faults.expressions import NO_RECEIVER
from compiler.model.builtin import MUTEX_GUARD, THREAD
from compiler.model.facts import Demand, DemandKind
from compiler.model.substitution import head_of
from compiler.model.threads import READ_TOGETHER, is_handle, may_hold_lock
from compiler.model.types import CONST, NEVER, UNIQUE, UNIT, FunctionType, NamedType, Type, is_concrete, parts_of
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.walking import descendants


def require_const_argument(cx: Context, path: str, segment: ast.Segment) -> None:
    """Refuse a permission other than `const` on the written type argument of a thread or a channel."""
    for written in (segment.arguments or [])[:1]:
        if isinstance(written, ast.QualifiedType) and written.qualifier != CONST:
            cx.report(written, RESULT_NOT_CONST if path == THREAD else CHANNEL_NOT_CONST, permission=written.qualifier)


# Threads


def spawn(cx: Context, call: FormCall) -> typed.Expression:
    if not has_arity(cx, "spawn", 1, call.operands, call):
        return failed(call)
    if call.segment is not None:
        require_const_argument(cx, THREAD, call.segment)
    [action], procedure = call.operands, call.reference.procedure
    inference = start_inference(cx, call.reference, call.segment)
    inference.expect(procedure.result, call.wanted)
    wanted, steps = inference.hint(procedure.parameters[0].type), list[typed.Expression]()
    if isinstance(action, ast.Closure):
        action = _thread_closure(cx, action, wanted, steps)
    else:
        action = check_operand(cx, action, wanted)
    if isinstance(action, typed.Closure):
        action.is_thread = action.may_allocate = True
        refuse_shared_captures(cx, action, action)
        if isinstance(action.type, FunctionType) and action.type.result is NEVER:  # it has no `result`
            action.type = replace(action.type, result=UNIT)
    elif isinstance(action.type, FunctionType) and typed.is_place(action) and not is_plain_function(action):
        if (variable := whole_variable(action)) is not None and variable.closure is not None:
            refuse_shared_captures(cx, variable.closure, action)
        action = move(cx, action, action)
    if isinstance(action.type, FunctionType) and _sends_lock(cx, action.type.result, action):
        cx.report(action, LOCK_LEAVES_THREAD, what="this thread's result")
    cx.mentions.spawns = True
    spawned = declared(cx, call._replace(operands=[action]))
    return typed.Steps(spawned.type, call.at, call.end, steps, spawned) if steps else spawned


def _thread_closure(cx: Context, node: ast.Closure, wanted: Type, steps: list[typed.Expression]) -> typed.Expression:
    """Check the closure of `spawn`.

    Each lock or channel handle that it names is cloned for it, by statements added to `steps`.
    """
    named = dict.fromkeys(part.name for part in descendants(node) if isinstance(part, ast.Name | ast.Segment))
    outer = {name: each for name in named if (each := cx.variables.get(name)) and is_handle(each.type)}
    own = {name: replace(cx.temporary(each.type, each), name=name, permission=CONST) for name, each in outer.items()}
    cx.variables |= own
    checked = cx.check(node, wanted)
    cx.variables |= outer
    if not isinstance(checked, typed.Closure):
        return checked
    for capture in checked.captures:
        variable = capture.variable
        if own.get(variable.name) is variable:
            capture.mode = typed.CaptureMode.MOVE
            steps.append(build.let(variable, _another(cx, use_variable(cx, outer[variable.name], node))))
        elif _sends_lock(cx, variable.type, node):
            cx.report(node, CAPTURE_STAYS, what=f"`{variable.name}`", problem="may hold a lock")
    _check_results(cx, checked.function.body)
    return checked


def _sends_lock(cx: Context, type_: Type, where: Located) -> bool:
    """Whether a `type_` that goes to another thread may hold a lock. Generic code asks again of each instance."""
    if not is_concrete(type_):
        cx.mentions.demands.append(Demand(DemandKind.SENDABLE, type_, where.at, where.end))
    return may_hold_lock(cx.solver, type_)


def _another(cx: Context, handle: typed.Expression) -> typed.Expression:
    type_ = handle.type
    assert isinstance(type_, NamedType)
    return build.call(cx, handle, f"{type_.path}@{type_.state}.clone", handle, generics=type_.arguments)


def _check_results(cx: Context, body: typed.Expression) -> None:
    for leaving in _leaves(body):
        value = leaving.value
        while isinstance(value, typed.Widened | typed.Retyped):
            value = value.base
        if isinstance(body, typed.Target) and leaving.label is body.label and isinstance(value, typed.Move):
            variable = value.variable
            if (
                variable.has_written_permission
                and variable.permission is not CONST
                and not cx.solver.is_copy(value.type)
            ):
                cx.report(value, RESULT_NOT_CONST, permission=variable.permission)


def _leaves(node: object) -> Iterator[typed.Leave]:
    if isinstance(node, typed.Leave):
        yield node
    if isinstance(node, list | typed.Expression | typed.Arm | typed.Part):
        for part in astuple(node) if isinstance(node, Struct) else node:
            yield from _leaves(part)


# Locks and channels


def synchronised(cx: Context, call: FormCall) -> typed.Expression:
    """Check a call that any thread may make on a lock or channel handle at any time."""
    checked = declared(cx, call)
    if isinstance(checked, typed.Call) and call.reference.procedure.has_receiver:
        note_synchronised(cx, checked.arguments[0])
    return checked


def entrusting(cx: Context, call: FormCall) -> typed.Expression:
    """Check a synchronised call that sends its last argument to other threads, which must then hold no lock."""
    checked = synchronised(cx, call)
    if isinstance(checked, typed.Call) and _sends_lock(cx, (value := checked.arguments[-1]).type, value):
        cx.report(value, SENT_LOCK, type=value.type)
    if isinstance(checked, typed.Call) and head_of(checked.type) in READ_TOGETHER:
        refuse_sharing(cx, checked.arguments[-1].type, checked.arguments[-1], "this value")
    return checked


def guarded(cx: Context, call: FormCall) -> typed.Expression:
    guard = call.operands[0] if call.operands else None
    if not isinstance(guard, typed.Expression) or not isinstance(guard.type, NamedType):
        return cx.fail(call, NO_RECEIVER, name="get", type="MutexGuard")
    if not has_arity(cx, "get", 0, call.operands[1:], call):
        return failed(call)
    [mutex_type] = cx.solver.inline_parts(guard.type)
    assert isinstance(mutex_type, NamedType)
    return locked_data(cx, typed.Field(mutex_type, call.at, call.end, guard, 0), mutex_type, call)


def locked_data(cx: Context, lock: typed.Expression, type_: NamedType, where: Located) -> typed.Expression:
    """The place of a held lock's `data`. The lock's owner may change it even through a plain `let`."""
    variant = cx.solver.known_variant(type_) or 0
    [held] = cx.solver.variants(type_)[variant].fields
    is_in_guard = isinstance(lock, typed.Field) and head_of(lock.base.type) == MUTEX_GUARD
    holder = whole_variable(lock.base if isinstance(lock, typed.Field) and is_in_guard else lock)
    if holder is not None and holder.role is typed.Role.OWNER and not held.is_const:
        holder.permission = UNIQUE
    box = typed.Field(held.type, where.at, where.end, lock, 0, variant, held.is_const)
    return typed.Dereference(parts_of(held.type)[0], where.at, where.end, box)


FORMS: dict[str, FormRule] = {
    "spawn": spawn,
    "atomic": atomic,
    "synchronised": synchronised,
    "entrusting": entrusting,
    "guarded": guarded,
}
