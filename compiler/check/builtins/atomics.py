"""The atomic operations (§14.3)."""

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.calls import has_arity
from compiler.check.context import Context, FormCall, failed
from compiler.check.conversions import convert
from compiler.check.grants import require_grants
from compiler.check.inference import check_operand
from compiler.check.permissions import note_write, permission_of
from compiler.check.places import packed_around
from compiler.faults.concurrency import ATOMIC_MISALIGNED, ATOMIC_PERMISSION, ATOMIC_TOO_WIDE, BAD_ORDERING, NOT_ATOMIC
from compiler.model.builtin import ATOMICS, ORDERING
from compiler.model.numbers import INTEGERS
from compiler.model.platform import integer_kind
from compiler.model.types import CONST, ERROR, HOLE, SHARED, U8, PointerType, RawPointerType

_NAMES = _RELAXED, _ACQUIRE, _RELEASE, _BOTH, _SEQUENTIAL = "Relaxed", "Acquire", "Release", "AcqRel", "SeqCst"
_SHAPES = {"load": (0, 1), "compare_exchange": (2, 2)}
"""How many values and orderings an operation takes, unless it is one of each."""
_ALLOWED = {"load": (_RELAXED, _ACQUIRE, _SEQUENTIAL), "store": (_RELAXED, _RELEASE, _SEQUENTIAL)}
_ON_FAILURE = {_ACQUIRE: (_RELAXED, _ACQUIRE), _BOTH: (_RELAXED, _ACQUIRE), _SEQUENTIAL: _ALLOWED["load"]}
_WIDEST = 64
"""The bits of the widest integer that every target can change atomically."""


def atomic(cx: Context, call: FormCall) -> typed.Expression:
    procedure = call.reference.procedure
    name, operands = procedure.name, call.operands
    count, orderings = _SHAPES.get(name, (1, 1))
    if not has_arity(cx, name, min(max(len(operands), 1 + count), 1 + count + orderings), operands, call):
        return failed(call)
    require_grants(cx, procedure.grants, call, f"`{name}`")
    place = check_operand(cx, operands[0], HOLE)
    place = place.base if isinstance(place, typed.Narrowed) else place
    if place.type is ERROR or not _is_location(cx, name, place):
        return failed(call)
    values = [convert(cx, check_operand(cx, each, place.type), place.type) for each in operands[1 : 1 + count]]
    written = [convert(cx, check_operand(cx, each, ORDERING), ORDERING) for each in operands[1 + count :]]
    chosen = [_NAMES[each.variant] if isinstance(each, typed.Aggregate) else _SEQUENTIAL for each in written]
    allowed: tuple[str, ...] = _ALLOWED.get(name, _NAMES)
    for index, (ordering, node) in enumerate(zip(chosen, written, strict=True)):
        if isinstance(node, typed.Aggregate) and ordering not in allowed:
            cx.report(
                node, BAD_ORDERING, ordering=ordering, what=f"a failure after `{chosen[0]}`" if index else f"`{name}`"
            )
        allowed = _ON_FAILURE.get(ordering, (_RELAXED,))
    chosen += [_SEQUENTIAL] * (orderings - len(chosen))
    numbers: list[typed.Expression] = [build.constant(U8, _NAMES.index(ordering), call) for ordering in chosen]
    for index, node in enumerate(written):
        if not isinstance(node, typed.Aggregate):  # it is still evaluated
            numbers[index] = typed.Steps(U8, node.at, node.end, [node], numbers[index])
    location = typed.AddressOf(PointerType(place.type), place.at, place.end, place)
    note_synchronised(cx, place)
    return build.call(cx, call, f"{ATOMICS}::atomic_{name}", location, *values, *numbers, generics=(place.type,))


def note_synchronised(cx: Context, place: typed.Expression) -> None:
    """Record that this use of a module-scope binding is synchronised, and so is safe while a thread runs."""
    while isinstance(place, typed.PATH_STEPS) and not isinstance(place.base.type, PointerType):  # that is a plain read
        place = place.base
    if isinstance(place, typed.ModuleBinding) and place in cx.mentions.unsynchronised:
        cx.mentions.unsynchronised.remove(place)


def _is_location(cx: Context, name: str, place: typed.Expression) -> bool:
    type_, held = place.type, permission_of(place)
    is_pointer = isinstance(type_, PointerType | RawPointerType) and not name.startswith("fetch_")
    if type_ not in INTEGERS and not is_pointer:
        cx.report(place, NOT_ATOMIC, name=name, what=f"a `{type_}`", type=type_)
    elif not typed.is_place(place):
        cx.report(place, NOT_ATOMIC, name=name, what="a value that is no place")
    elif not is_pointer and integer_kind(cx.world, type_).bits > _WIDEST:
        cx.report(place, ATOMIC_TOO_WIDE, type=type_)
    elif (is_pointer or integer_kind(cx.world, type_).bits > 8) and (packed := packed_around(cx.world, place)):
        cx.report(place, ATOMIC_MISALIGNED, type=packed)
    elif held is not SHARED and (held is not CONST or name != "load"):
        cx.report(place, ATOMIC_PERMISSION, name=name, held=held)
    else:
        if name != "load":
            note_write(cx, place)
        return True
    return False
