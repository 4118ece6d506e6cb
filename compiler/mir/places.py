"""Lowering places, and assignments to them."""

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.permissions import root_of
from compiler.mir import tree as mir
from compiler.mir.builder import Builder, is_effect_free
from compiler.model.builtin import RUNTIME
from compiler.model.entries import Callee, TypeKind, module_of
from compiler.model.types import BOOL, CONST, NEVER, STRING, U64, UNIQUE, NamedType, PointerType, Primitive, Type
from compiler.positions import Located, anchor_id

_FAIL = f"{RUNTIME}::fail"


def project(place: mir.Place, step: mir.Step) -> mir.Place:
    return mir.Place(place.local, (*place.steps, step))


def field_of(b: Builder, place: mir.Place, whole: Type, variant: int, index: int, type_: Type) -> mir.Place:
    is_payload = isinstance(whole, NamedType) and b.solver.kind(whole) is not TypeKind.RECORD
    return mir.Place(place.local, (*place.steps, mir.Field(type_, index, variant, is_payload)))


def local(b: Builder, node: typed.Local) -> mir.Place:
    return b.places[node.variable]


def module_binding(b: Builder, node: typed.ModuleBinding) -> mir.Place:
    pointer = b.temporary(PointerType(node.type))
    b.emit(mir.BindingAddress(node.at, node.end, pointer, node.binding.path, node.binding.permission is not CONST))
    return project(pointer, mir.Target(node.type))


def field(b: Builder, node: typed.Field) -> mir.Place:
    return field_of(b, b.place(node.base), node.base.type, node.variant, node.index, node.type)


def index(b: Builder, node: typed.Index) -> mir.Place:
    base = node.base if is_effect_free(node.index) else prepared(b, node.base)
    position = None if base is node.base else b.settled(node.index)
    source = b.place(base)
    position = position or b.value(node.index)
    if node.checked:
        b.emit(mir.CheckIndex(node.at, node.end, source, position, b.cleanup()))
    return project(source, mir.Element(node.type, position))


def contents(b: Builder, node: typed.Contents) -> mir.Place:
    return project(b.place(node.base), mir.Contents(node.type))


def dereference(b: Builder, node: typed.Dereference) -> mir.Place:
    return project(b.place(node.base), mir.Target(node.type))


def narrowed(b: Builder, node: typed.Narrowed) -> mir.Place:
    """A modal value is viewed in its state. A pointer is copied, so it is read afresh if anything may repoint it."""
    view = b.places[node.view]
    if isinstance(node.type, PointerType) and _may_be_repointed(node.base):
        source, at, end = b.place(node.base), node.at, node.end
        b.emit(mir.Test(at, end, is_same := b.temporary(BOOL), source, state=node.type.state or ""))
        b.terminate(mir.Branch(is_same, same := b.new_block(), changed := b.new_block(), at, end), changed)
        message = mir.Constant(STRING, f"this pointer is no longer `@{node.type.state}`, as it was when it was matched")
        site = [mir.Constant(U64, str(each)) for each in (anchor_id(module_of(b.body.path), b.body.anchor), at)]
        arguments: list[mir.Operand] = [message, *site]
        b.emit(mir.Call(at, end, b.temporary(NEVER), Callee(_FAIL), arguments, [mir.Mode.VALUE] * 3, b.cleanup()))
        b.terminate(mir.Unreachable(), same)
        b.locals[view.local].in_memory = True
        b.emit(mir.Assign(at, end, view, source))
    return view


def _may_be_repointed(place: typed.Expression) -> bool:
    root = root_of(place)
    if isinstance(root, typed.ModuleBinding):
        return root.binding.mutable or root.binding.permission is not CONST
    assert isinstance(root, typed.Local)
    return root.variable.is_var or root.variable.is_reference or root.variable.permission is not CONST


def converted(node: typed.Retyped) -> typed.Expression:
    """The operand of `node`. A matched pointer that is wanted in any state need no longer be in the matched one."""
    is_any_state = isinstance(node.type, PointerType) and node.type.state is None
    return node.base.base if is_any_state and isinstance(node.base, typed.Narrowed) else node.base


def retyped(b: Builder, node: typed.Retyped) -> mir.Place:
    place = b.place(converted(node))
    return b.temporary(node.type, owned=False, in_memory=True) if node.base.type is NEVER else place


def kept(b: Builder, node: typed.Kept) -> mir.Place:
    b.value(node.value, b.places[node.holder])
    return b.places[node.holder]


def static(b: Builder, node: typed.Static) -> mir.Place:
    pointer = b.temporary(PointerType(node.type))
    b.emit(mir.StaticAddress(node.at, node.end, pointer))
    b.value(node.value, place := project(pointer, mir.Target(node.type)))
    return place


def forgotten(b: Builder, node: typed.Forgotten) -> mir.Place:
    b.value(node.value, place := b.temporary(node.type, owned=False))
    return place


def prepared(b: Builder, node: typed.Expression) -> typed.Expression:
    """Evaluate the calls and indices inside a place, and give a place that only has to be located.

    Bounds are checked in locating, so nothing that is evaluated in between can make a check stale (§9.2.3.4).
    """
    if isinstance(node, typed.Local | typed.ModuleBinding | typed.Narrowed):
        return replace(node)
    if isinstance(node, typed.Index):
        base = prepared(b, node.base)
        return replace(node, base=base, index=_evaluated(b, node.index, b.settled(node.index)))
    if isinstance(node, typed.Field | typed.Contents | typed.Dereference | typed.Retyped):
        return replace(node, base=prepared(b, node.base))
    return _evaluated(b, node, b.place(node))


def _evaluated(b: Builder, node: typed.Expression, operand: mir.Operand) -> typed.Expression:
    if not isinstance(operand, mir.Place):
        return node
    variable = typed.Variable("", node.type, node.at, node.end)
    b.places[variable] = operand
    return typed.Local(node.type, node.at, node.end, variable)


def assign(b: Builder, node: typed.Assign) -> None:
    is_simple = is_effect_free(node.value) and is_effect_free(node.target)
    target = node.target if is_simple else prepared(b, node.target)
    if node.operator is None:
        value = b.value(node.value) if is_simple and isinstance(target.type, Primitive) else b.settled(node.value)
        return replace_value(b, _written(b, target), value, node)
    place = _written(b, target)
    old = place if is_effect_free(node.value) else b.stored(place, b.temporary(target.type), node)
    operand = b.value(node.value)
    if old is not place:
        place = b.place(target)
    return b.emit(mir.Compute(node.at, node.end, place, node.operator, old, operand, b.cleanup()))


def _written(b: Builder, target: typed.Expression) -> mir.Place:
    place = b.place(target)
    if not place.steps:
        b.locals[place.local].in_memory = True
    return place


def replace_value(b: Builder, place: mir.Place, value: mir.Operand, where: Located) -> None:
    type_ = b.body.type_of(place)
    if not b.solver.needs_drop(type_) or (not place.steps and b.locals[place.local].is_late_let):
        b.emit(mir.Assign(where.at, where.end, place, value))
    elif not place.steps:
        b.emit(mir.Drop(where.at, where.end, place, _refilling(b, place, value, where), is_replaced=True))
        b.emit(mir.Assign(where.at, where.end, place, value))
    else:  # the owner must be whole again if the old value's destructor panics
        old = b.temporary(type_, owned=False)
        b.emit(mir.Assign(where.at, where.end, old, place))
        b.emit(mir.Assign(where.at, where.end, place, value))
        b.emit(mir.Drop(where.at, where.end, old, b.cleanup()))


def _refilling(b: Builder, place: mir.Place, value: mir.Operand, where: Located) -> int | None:
    """The cleanup for a panic in the old value's destructor. If anything may look at `place`, it is filled first."""
    cleanup = b.cleanup()
    if cleanup is None or not b.may_unwinding_read():
        return cleanup
    b.body.blocks.append(mir.Block([mir.Assign(where.at, where.end, place, value)], mir.Goto(cleanup)))
    return len(b.body.blocks) - 1


def rebind(b: Builder, node: typed.Rebind) -> None:
    pointer = mir.Place(b.places[node.variable].local)
    b.locals[pointer.local].in_memory = True
    b.address(b.place(node.place), node, pointer)


def initialise_binding(b: Builder, node: typed.InitialiseBinding) -> None:
    b.value(
        node.value,
        module_binding(
            b, typed.ModuleBinding(node.value.type, node.at, node.end, replace(node.binding, permission=UNIQUE))
        ),
    )
