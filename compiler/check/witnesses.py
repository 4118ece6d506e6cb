"""Witness types, and how values become witnesses (§13.3).

A witness is spelled out as a pair of a pointer and a table. What it points at is a place of the type `ERASED`, so
that permissions and views follow it as they follow any pointer or box.
"""

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.bindings import extend_temporary
from compiler.check.context import Context, failed
from compiler.check.grants import demand_grants, require_grants
from compiler.check.permissions import check_new_view, note_write, permission_of
from compiler.check.places import require_aligned
from compiler.check.responsibility import consume, take, whole_variable
from compiler.check.type_syntax import built_in_prefix, generic_arguments, named_type
from compiler.diagnostics import listing
from compiler.faults.expressions import UNKNOWN_STATE, WRONG_STATE
from compiler.faults.generics import WITNESS_HIDES_GRANTS
from compiler.faults.memory import OUTSIDE_REGION
from compiler.faults.witnesses import NOT_A_PROPERTY, PROPERTY_NOT_MET, WITNESS_NEEDS_MOVE, WITNESS_UPGRADE
from compiler.model.builtin import (
    ACTIVE_ARENA,
    ARENA,
    ARENA_STORE,
    BOX_NEW,
    HEAP_GRANT,
    REGION_GRANT,
    REGION_SLOT,
    WITNESS_TABLE,
    WITNESSES,
)
from compiler.model.entries import Bound, Callee, InterfaceName
from compiler.model.open_grants import grants_of_bound
from compiler.model.types import (
    CONST,
    ERASED,
    ERROR,
    HOLE,
    SHARED,
    UNIQUE,
    UNIT,
    ArrayType,
    NamedType,
    Passing,
    Permission,
    PointerType,
    RawPointerType,
    SliceType,
    Storage,
    Type,
    WitnessType,
    members_of,
    mentions,
    spell_grant,
)
from compiler.positions import Located
from compiler.syntax import tree as ast

_STRENGTH = {CONST: 0, SHARED: 1, UNIQUE: 2}
_LENDERS = (Callee(f"{WITNESSES}::lend"), Callee(f"{WITNESSES}::lend_all"))


def witness_type(cx: Context, node: ast.WitnessType) -> Type:
    written, states = node.state or Storage.STACK, list(Storage)
    if written not in states:
        cx.report(node, UNKNOWN_STATE, type="witness", state=written).suggest(written, states)
        return ERROR
    path, storage = node.subject, Storage(written)
    if not isinstance(path, ast.Path):
        return cx.fail(path, NOT_A_PROPERTY).type
    if path.state is None and built_in_prefix(cx, path.segments[0]) is None:
        if (resolved := cx.resolve(path)) is None:
            return ERROR
        if isinstance(interface := resolved.item, InterfaceName) and not resolved.rest:
            arguments = generic_arguments(cx, interface.generics, resolved.segment, infers=False)
            return WitnessType(interface.path, tuple(arguments), None, storage)
    modal = named_type(cx, path)
    if isinstance(modal, NamedType) and modal.state is not None and modal.path != ARENA:
        return WitnessType(modal.path, modal.arguments, modal.state, storage)
    return cx.fail(path, NOT_A_PROPERTY, type=modal).type


def value_in(witness: typed.Expression, type_: Type = ERASED) -> typed.Dereference:
    return typed.Dereference(type_, witness.at, witness.end, witness)


def support(name: str, result: Type, where: Located, *arguments: typed.Expression) -> typed.Call:
    """A call of a procedure of `std::witnesses`, whose own signature knows only pairs."""
    passed = [Passing(argument.type) for argument in arguments]
    return typed.Call(result, where.at, where.end, Callee(f"{WITNESSES}::{name}"), list(arguments), passed)


def has_permission(cx: Context, source: typed.Expression, wanted: Permission) -> bool:
    """The path to a witness can lower the permission of its type, and never raises it."""
    held = permission_of(source)
    if isinstance(source.type, WitnessType) and source.type.storage is Storage.STACK:
        held = min(held, source.type.permission, key=_STRENGTH.__getitem__)
    if _STRENGTH[held] < _STRENGTH[wanted]:
        cx.report(source, WITNESS_UPGRADE, wanted=wanted, held=held)
    return _STRENGTH[held] >= _STRENGTH[wanted]


def innermost_arena(cx: Context, where: Located) -> typed.Expression:
    if not cx.frame.regions:
        return cx.fail(where, OUTSIDE_REGION, what="a `@Region` witness")
    arena = cx.frame.regions[-1]
    if arena.type != ACTIVE_ARENA:
        return cx.fail(where, WRONG_STATE, name="alloc", type=arena.type, states="`@Active`")
    require_grants(cx, [REGION_GRANT], where, "a `@Region` witness")
    return typed.Local(arena.type, where.at, where.end, arena)


def to_witness(cx: Context, value: typed.Expression, wanted: Type, *, hands_over: bool) -> typed.Expression | None:
    """Convert `value`, which does not fit `wanted` as it is. None if that is no matter of witnesses."""
    if isinstance(wanted, SliceType):
        return _lent_slice(cx, value, wanted)
    fitting = [each for each in members_of(wanted) if isinstance(each, WitnessType) and _fits(cx, value.type, each)]
    if len(fitting) != 1:
        is_witness = isinstance(wanted, WitnessType)
        return cx.fail(value, PROPERTY_NOT_MET, found=value.type, wanted=wanted) if is_witness else None
    [witness] = fitting
    _refuse_hidden_grants(cx, value, witness)
    cx.has_witnesses = True
    made = _viewing(cx, value, witness) if witness.storage is Storage.STACK else _owning(cx, value, witness, hands_over)
    return made if witness == wanted else typed.Widened(wanted, value.at, value.end, made)


def _refuse_hidden_grants(cx: Context, value: typed.Expression, witness: WitnessType) -> None:
    if witness.state is None and not _lends(value.type, witness) and cx.solver.has_open_procedures(witness.path):
        needed = grants_of_bound(cx.solver, Bound(value.type, witness.path, witness.arguments))
        if needed.grants:
            grants = listing(map(spell_grant, sorted(needed.grants)))
            cx.report(value, WITNESS_HIDES_GRANTS, type=value.type, grants=grants, witness=witness)
        for bound in sorted(needed.unresolved, key=repr):
            demand_grants(cx, bound, (), value)


def _lends(owner: Type, lent: Type) -> bool:
    return (
        isinstance(owner, WitnessType)
        and isinstance(lent, WitnessType)
        and replace(owner, storage=Storage.STACK, permission=lent.permission) == lent
    )


def _fits(cx: Context, found: Type, witness: WitnessType) -> bool:
    if _lends(found, witness):
        return True
    if witness.state is not None:
        return found == NamedType(witness.path, witness.arguments, witness.state)
    return not any(mentions(each, HOLE) for each in witness.arguments) and cx.solver.implements(
        found, witness.path, witness.arguments
    )


def _pair(cx: Context, witness: WitnessType, pointer: typed.Expression, subject: Type) -> typed.Aggregate:
    kind = replace(witness, storage=Storage.STACK, permission=CONST)
    table = build.call(cx, pointer, WITNESS_TABLE, generics=(subject, kind))
    return typed.Aggregate(witness, pointer.at, pointer.end, 0, [typed.Part(0, pointer), typed.Part(1, table)])


def _viewing(cx: Context, source: typed.Expression, witness: WitnessType) -> typed.Expression:
    if witness.permission is not CONST:
        if not has_permission(cx, source, witness.permission):
            return typed.Failed(witness, source.at, source.end)
        if whole_variable(source) is None:
            check_new_view(cx, source, witness.permission)
        else:  # unlike a `<-` binding, it may be made of the whole of a `unique` one
            note_write(cx, source)
    if _lends(source.type, witness):
        lent = support("lend", witness, source, value_in(source))
        return replace(lent, parameters=[Passing(ERASED, witness.permission)])
    require_aligned(cx, source)
    return _pair(cx, witness, typed.AddressOf(PointerType(source.type), source.at, source.end, source), source.type)


def _owning(cx: Context, source: typed.Expression, witness: WitnessType, hands_over: bool) -> typed.Expression:
    subject, variable = source.type, whole_variable(source)
    is_responsible = variable is not None and variable.role is typed.Role.OWNER
    if variable is not None and is_responsible and hands_over:
        source = source if cx.solver.is_copy(subject) else take(cx, source, variable)
    elif typed.is_place(source):
        diagnostic = cx.report(source, WITNESS_NEEDS_MOVE, wanted=witness)
        if variable is not None and is_responsible and not variable.is_var:
            diagnostic.fix("hand it over", source.at, source.at, "move ")
        elif cx.solver.is_copy(subject):
            diagnostic.fix("give it a copy", source.at, source.at, "copy ")
        return typed.Failed(witness, source.at, source.end)
    value = consume(cx, source)
    if witness.storage is Storage.HEAP:
        require_grants(cx, [HEAP_GRANT], source, "a `@Heap` witness")
        return _pair(cx, witness, build.call(cx, source, BOX_NEW, value, generics=(subject,)), subject)
    if (arena := innermost_arena(cx, source)).type is ERROR:
        return failed(source)
    filled = typed.Aggregate(NamedType(REGION_SLOT, (subject,)), source.at, source.end, 1, [typed.Part(0, value)])
    slot = value_in(build.call(cx, source, ARENA_STORE, arena, filled, generics=(filled.type,)), filled.type)
    place = typed.Field(subject, source.at, source.end, slot, 0, 1)
    return _pair(cx, witness, typed.AddressOf(PointerType(subject), source.at, source.end, place), subject)


def _lent_slice(cx: Context, owners: typed.Expression, wanted: SliceType) -> typed.Expression | None:
    """Lend a slice of owning witnesses as one of `@Stack` witnesses (§13.8.6).

    All witnesses have one layout, so nothing is copied.
    """
    found, element = owners.type, wanted.element
    if not isinstance(found, ArrayType | SliceType) or not isinstance(element, WitnessType):
        return None
    if element.permission is not CONST or not _lends(found.element, element):
        return None
    cx.has_witnesses = True
    null = build.constant(RawPointerType(UNIT), 0, owners)
    lender = typed.Aggregate(element, owners.at, owners.end, 0, [typed.Part(0, null), typed.Part(1, null)])
    return support(
        "lend_all", wanted, owners, typed.Sliced(SliceType(found.element), owners.at, owners.end, owners), lender
    )


def keep_sources(cx: Context, value: typed.Expression) -> None:
    """Extend the temporaries that become witnesses in an initialiser, or in its literals, to the life of the binding
    (§13.4.5.1).
    """

    def lasting(source: typed.Expression) -> typed.Expression:
        keep_sources(cx, source)
        return extend_temporary(cx, source, is_viewed=True)

    if isinstance(value, typed.Aggregate):
        pointer = value.parts[0].value if isinstance(value.type, WitnessType) else None
        if isinstance(pointer, typed.AddressOf):
            pointer.place = lasting(pointer.place)
        for part in value.parts:
            keep_sources(cx, part.value)
    elif isinstance(value, typed.Widened | typed.Sliced | typed.Retyped):
        keep_sources(cx, value.base)
    elif isinstance(value, typed.Repeat):
        keep_sources(cx, value.element)
    elif isinstance(value, typed.Call) and value.callee in _LENDERS:
        source, *others = value.arguments
        assert isinstance(source, typed.Dereference | typed.Sliced)
        value.arguments = [replace(source, base=lasting(source.base)), *map(lasting, others)]
