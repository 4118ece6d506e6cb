"""Fields, elements, slices and pointers (§8.2.8 to §8.2.10)."""

import math

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.advice import explain_dot
from compiler.check.context import Context, failed
from compiler.check.grants import require_unsafe
from compiler.check.literals import constant_of, is_flexible
from compiler.check.permissions import check_partition, narrowed, require_whole_member, root_of
from compiler.diagnostics import listing
from compiler.faults.expressions import (
    ADDRESS_OF_VALUE,
    BAD_OPERAND,
    CONSTANT_INDEX,
    CONSTANT_SLICE,
    EXPIRED_POINTER,
    INDEX_TYPE,
    NOT_INDEXABLE,
    STRING_INDEX,
    TUPLE_INDEX,
    UNCHECKED_POINTER,
    WEAK_POINTER,
    WRONG_STATE,
)
from compiler.faults.generics import CONSTANT_HAS_NO_STORAGE
from compiler.faults.memory import OUTSIDE_UNSAFE, RAW_WRITE_OUTSIDE_UNSAFE, VIEW_OF_PACKED
from compiler.faults.names import HIDDEN_MEMBER, NO_SUCH_MEMBER, PROTECTED_MEMBER
from compiler.model.builtin import HELD_LOCK, MANAGED, RANGES, RAW_POINTER_GRANT, RC, member_owners
from compiler.model.entries import Container, Procedure, TypeKind, Visibility, module_of
from compiler.model.facts import VariablePart
from compiler.model.layout import Layouts
from compiler.model.numbers import Number
from compiler.model.types import (
    CONST,
    ERROR,
    EXPIRED_STATE,
    HOLE,
    NEVER,
    NULL_STATE,
    STRING,
    USIZE,
    VALID_STATE,
    WEAK_STATE,
    ArrayType,
    ConstantValue,
    NamedType,
    PointerType,
    RawPointerType,
    SliceType,
    TupleType,
    Type,
    is_concrete,
    mentions,
    parts_of,
)
from compiler.model.world import World
from compiler.names.paths import may_see
from compiler.positions import Located
from compiler.syntax import tree as ast

_RANGE_SHAPES = {path: shape for shape, path in RANGES.items()}
_POINTER_FAULTS = {
    None: UNCHECKED_POINTER,
    NULL_STATE: UNCHECKED_POINTER,
    WEAK_STATE: WEAK_POINTER,
    EXPIRED_STATE: EXPIRED_POINTER,
}


def field_access(cx: Context, node: ast.Field, wanted: Type) -> typed.Expression:
    base = cx.check(node.base)
    while (found := try_field(cx, base, node.name, node)) is None:
        if (inner := reach_through(cx, base)) is None:
            return _report_no_field(cx, base.type, node)
        base = inner
    return narrowed(cx, found) if cx.narrowings else found


def try_field(cx: Context, base: typed.Expression, name: str, where: Located) -> typed.Expression | None:
    whole = base.type
    if isinstance(whole, NamedType) and (variant := cx.solver.known_variant(whole)) is not None:
        fields = cx.solver.variants(whole)[variant].fields
        index = int(name) if name.isdigit() else cx.solver.field_index(whole, variant, name)
        if index is None or index >= len(fields) or (cx.solver.container(whole) and not cx.is_trusted):
            return None
        part = fields[index]
        if part.visibility is not Visibility.PUBLIC:
            if isinstance(part.type, NamedType) and part.type.path == HELD_LOCK and not cx.is_trusted:
                from compiler.check.builtins.threads import locked_data

                return locked_data(cx, base, whole, where)
            require_visible(cx, whole, part.name, part.visibility, where)
        access = typed.Field(part.type, where.at, where.end, base, index, variant, part.is_const)
        check_partition(cx, access)
        return access
    if isinstance(whole, TupleType) and name.isdigit() and int(name) < len(whole.parts):
        return typed.Field(whole.parts[int(name)], where.at, where.end, base, int(name))
    return None


def require_visible(cx: Context, owner: NamedType, name: str, visibility: Visibility, where: Located) -> None:
    """Refuse a member that is hidden here (§5.6.4).

    A member of a type that is not public is as visible as any value of that type.
    """
    home = module_of(owner.path)
    is_inside = isinstance(cx.self_type, NamedType) and cx.self_type.path == owner.path
    if visibility is Visibility.PROTECTED:
        if not is_inside:
            cx.report(where, PROTECTED_MEMBER, name=name, owner=owner)
    elif visibility is not Visibility.PUBLIC and not (
        may_see(cx.module, home) and (is_inside or visibility is Visibility.INTERNAL)
    ):
        cx.report(where, HIDDEN_MEMBER, name=name, visibility=visibility, owner=owner)


def _is_rc(type_: Type) -> bool:
    return isinstance(type_, NamedType) and type_.path == RC


def reach_through(cx: Context, base: typed.Expression) -> typed.Expression | None:
    """What a `Box`, an `Rc` or a pointer holds, whose fields and methods can be named through it."""
    if cx.solver.container(base.type) is Container.BOX or isinstance(base.type, PointerType) or _is_rc(base.type):
        return dereference(cx, base, base)
    return None


def _report_no_field(cx: Context, whole: Type, node: ast.Field) -> typed.Expression:
    if isinstance(whole, TupleType) and node.name.isdigit():
        return cx.fail(node, TUPLE_INDEX, type=whole, index=node.name, last=len(whole.parts) - 1)
    variants = cx.solver.variants(whole) if isinstance(whole, NamedType) else []
    states = [variant.name for variant in variants if any(part.name == node.name for part in variant.fields)]
    if states and isinstance(whole, NamedType) and cx.solver.kind(whole) is TypeKind.MODAL:
        return cx.fail(node, WRONG_STATE, name=node.name, type=whole, states=listing(f"@{state}" for state in states))
    if mentions(whole, ERROR):
        explain_dot(cx, node.base, node.end - len(node.name))
    else:
        diagnostic = cx.report(node, NO_SUCH_MEMBER, owner=whole, what="field", name=node.name)
        if any(isinstance(cx.world.item(f"{owner}.{node.name}"), Procedure) for owner in member_owners(whole)):
            diagnostic.fix("call the procedure of that name", node.end, node.end, "()")
        elif len(variants) == 1:
            diagnostic.suggest(node.name, [part.name for part in variants[0].fields])
    return failed(node)


def elements_of(cx: Context, base: typed.Expression) -> typed.Expression | None:
    """`base` as an array, a slice or a string view."""
    type_ = base.type
    if type_ is STRING or isinstance(type_, ArrayType | SliceType):
        return base
    if isinstance(type_, NamedType) and cx.solver.container(type_) is Container.CONTIGUOUS:
        return typed.Contents(STRING if type_ == MANAGED else SliceType(type_.arguments[0]), base.at, base.end, base)
    inner = reach_through(cx, base)
    return inner and elements_of(cx, inner)


def index(cx: Context, node: ast.Index, wanted: Type) -> typed.Expression:
    base = cx.check(node.base)
    elements = elements_of(cx, base)
    if elements is None:
        return cx.fail(node, NOT_INDEXABLE, type=base.type)
    if isinstance(written := node.index, ast.Range):
        start, stop = (_position(cx, bound) if bound else None for bound in (written.start, written.stop))
        return _sliced(cx, elements, start, stop, written.inclusive, node)
    position = _checked_index(cx, written)
    if isinstance(position.type, NamedType) and position.type.path in _RANGE_SHAPES:
        return _sliced_by_value(cx, elements, position, _RANGE_SHAPES[position.type.path], node)
    if not isinstance(elements.type, ArrayType | SliceType):
        return cx.fail(node, STRING_INDEX)
    if not cx.solver.is_integer(position.type):
        return cx.fail(position, INDEX_TYPE, type=position.type)
    value, length = constant_of(position), _constant_length(elements.type)
    if value is not None and (value < 0 or value >= length):
        cx.report(position, CONSTANT_INDEX, index=value, type=elements.type)
    return typed.Index(
        elements.type.element, node.at, node.end, elements, position, value is None or math.isinf(length)
    )


def _checked_index(cx: Context, node: ast.Expression) -> typed.Expression:
    """An index may have any integer type. A literal, or an expression that gives no value, is a `usize`."""
    checked = cx.check(node, USIZE if is_flexible(node) and not _is_negative(node) else HOLE)
    return typed.Retyped(USIZE, checked.at, checked.end, checked) if checked.type is NEVER else checked


def _is_negative(node: ast.Expression) -> bool:
    return isinstance(node, ast.Integer) and node.digits[0] == "-"


def _constant_length(type_: Type) -> Number:
    is_known = isinstance(type_, ArrayType) and isinstance(type_.length, ConstantValue)
    return int(str(parts_of(type_)[1])) if is_known else math.inf


def _position(cx: Context, node: ast.Expression) -> typed.Expression:
    position = _checked_index(cx, node)
    return position if cx.solver.is_integer(position.type) else cx.fail(node, INDEX_TYPE, type=position.type)


def _sliced(
    cx: Context,
    elements: typed.Expression,
    start: typed.Expression | None,
    stop: typed.Expression | None,
    inclusive: bool,
    where: Located,
) -> typed.Sliced:
    bounds: list[Number] = [0]
    for bound, beyond in ((start, False), (stop, inclusive)):
        if bound is not None and (value := constant_of(bound)) is not None:
            bounds.append(value + beyond)
    bounds.append(_constant_length(elements.type))
    if bounds != sorted(bounds):
        cx.report(where, CONSTANT_SLICE, type=elements.type)
    if cx.frame.returns and isinstance(cx.frame.returns.wanted, SliceType):
        _note_escape(cx, elements)
    type_ = SliceType(elements.type.element) if isinstance(elements.type, ArrayType) else elements.type
    return typed.Sliced(type_, where.at, where.end, elements, start, stop, inclusive)


def _sliced_by_value(
    cx: Context, elements: typed.Expression, range_: typed.Expression, shape: tuple[bool, bool, bool], where: Located
) -> typed.Expression:
    has_start, has_stop, inclusive = shape
    bound_type = parts_of(range_.type)[0]
    if not cx.solver.is_integer(bound_type):
        return cx.fail(range_, INDEX_TYPE, type=range_.type)
    holder = cx.temporary(range_.type, range_)
    saved = typed.Steps(range_.type, where.at, where.end, [build.let(holder, range_)], build.local(holder))
    start = typed.Field(bound_type, where.at, where.end, saved, 0) if has_start else None
    stop = (
        typed.Field(bound_type, where.at, where.end, build.local(holder) if has_start else saved, int(has_start))
        if has_stop
        else None
    )
    return _sliced(cx, elements, start, stop, inclusive, where)


def dereference(
    cx: Context, pointer: typed.Expression, where: Located, *, is_written: bool = False
) -> typed.Expression:
    type_ = pointer.type
    if isinstance(type_, PointerType):
        if type_.state != VALID_STATE:
            cx.report(where, _POINTER_FAULTS[type_.state], type=type_)
    elif type(type_) is RawPointerType:
        fault = RAW_WRITE_OUTSIDE_UNSAFE if is_written else OUTSIDE_UNSAFE
        require_unsafe(cx, where, fault, RAW_POINTER_GRANT, "following a raw pointer")
    elif _is_rc(type_):
        pointer = typed.Field(cx.solver.inline_parts(type_)[0], where.at, where.end, pointer, 0, 0, True)
    elif cx.solver.container(type_) is not Container.BOX:
        return cx.fail(where, BAD_OPERAND, operator="*", type=type_)
    return typed.Dereference(parts_of(type_)[0], where.at, where.end, pointer)


def address_of(cx: Context, node: ast.Unary) -> typed.Expression:
    place = cx.check(node.operand)
    if isinstance(place, typed.ConstantParameter):
        return cx.fail(node, CONSTANT_HAS_NO_STORAGE, name=place.name)
    if not typed.is_place(place):
        return cx.fail(node, ADDRESS_OF_VALUE, type=place.type)
    require_aligned(cx, place)
    require_whole_member(cx, place)
    _note_escape(cx, place)
    return typed.AddressOf(PointerType(place.type), node.at, node.end, place)


def _note_escape(cx: Context, place: typed.Expression) -> None:
    """Record a view of a module variable as a write to it, since whoever gets the view may write through it."""
    root = root_of(place)
    if isinstance(root, typed.ModuleBinding) and root.binding.permission is not CONST:
        cx.note_written(VariablePart(root.binding.path))


def require_aligned(cx: Context, place: typed.Expression) -> None:
    """Refuse a view of a misaligned field of a packed record. Such a field may only be copied and assigned."""
    whole = packed_around(cx.world, place)
    if whole is not None and (not is_concrete(place.type) or Layouts(cx.solver).unbounded(place.type).alignment > 1):
        cx.report(place, VIEW_OF_PACKED, type=whole)


def packed_around(world: World, place: typed.Expression) -> NamedType | None:
    """The innermost packed record of which `place` is a part."""
    while isinstance(place, typed.Field | typed.Index):
        place = place.base
        if isinstance(place.type, NamedType) and world.shape(place.type.path).packed:
            return place.type
    return None
