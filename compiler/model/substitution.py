"""Putting arguments in place of generic parameters, and finding the arguments that make two types equal."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from compiler.model.numbers import INTEGER_OPERATIONS
from compiler.model.types import (
    ERROR,
    HOLE,
    NEVER,
    ArrayType,
    ConstantValue,
    Formula,
    FunctionType,
    GenericType,
    GrantSet,
    NamedType,
    PointerType,
    Primitive,
    ProjectedType,
    RawPointerType,
    SliceType,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    members_of,
    mentions,
    parts_of,
    union_of,
)

Substitution = dict[str, Type]
Projector = Callable[[ProjectedType], Type]


def substitute(type_: Type, arguments: Substitution, project: Projector | None = None) -> Type:
    """`type_` with `arguments` put in. `project` resolves its associated types."""
    match type_:  # the most frequent first
        case Primitive():
            return type_
        case GenericType():
            return arguments.get(type_.name, type_)
        case NamedType():
            if not type_.arguments:
                return type_
            return NamedType(type_.path, _substitute_each(type_.arguments, arguments, project), type_.state)
        case PointerType():
            return PointerType(substitute(type_.pointee, arguments, project), type_.state)
        case RawPointerType():
            return replace(type_, pointee=substitute(type_.pointee, arguments, project))
        case UnionType():
            members = _substitute_each(type_.members, arguments, project)
            return type_ if members == type_.members else union_of(members)
        case SliceType():
            return SliceType(substitute(type_.element, arguments, project))
        case TupleType():
            return TupleType(_substitute_each(type_.parts, arguments, project))
        case ArrayType():
            return ArrayType(*_substitute_each((type_.element, type_.length), arguments, project))
        case ConstantValue():
            return type_
        case WitnessType():
            return replace(type_, arguments=_substitute_each(type_.arguments, arguments, project))
        case FunctionType(parameters, result, grants):
            passed = tuple([replace(each, type=substitute(each.type, arguments, project)) for each in parameters])
            return FunctionType(passed, substitute(result, arguments, project), substitute_grants(grants, arguments))
        case ProjectedType():
            parts = _substitute_each((type_.subject, *type_.arguments), arguments, project)
            unknown = next((each for each in parts if each in (HOLE, ERROR)), None)
            projected = ProjectedType(parts[0], type_.name, type_.interface, parts[1:])
            return unknown or (projected if project is None else project(projected))
        case Formula(symbol, left, right):
            return formula(symbol, *_substitute_each((left, right), arguments, project))
        case GrantSet(grants):
            return GrantSet(substitute_grants(grants, arguments))


def _substitute_each(types: tuple[Type, ...], arguments: Substitution, project: Projector | None) -> tuple[Type, ...]:
    return tuple([substitute(each, arguments, project) for each in types])


def substitute_grants(grants: Iterable[str], arguments: Substitution) -> tuple[str, ...]:
    found: set[str] = set()
    for grant in grants:
        match arguments.get(grant[1:]) if grant[0] == "$" else None:
            case None:
                found.add(grant)
            case GrantSet(given):
                found.update(given)
            case GenericType(name):
                found.add(f"${name}")
    return tuple(sorted(found))


def formula(symbol: str, left: Type, right: Type) -> Type:
    if isinstance(left, ConstantValue) and isinstance(right, ConstantValue):
        first, second = int(left.digits), int(right.digits)
        is_defined = second != 0 if symbol in "/%" else symbol not in ("<<", ">>", "**") or 0 <= second < 128
        if is_defined:
            return ConstantValue(str(INTEGER_OPERATIONS[symbol](first, second)))
    return HOLE if HOLE in (left, right) else Formula(symbol, left, right)


def head_of(type_: Type) -> str:
    """The outermost constructor, by which implementations are indexed."""
    if isinstance(type_, NamedType):
        return type_.path
    if isinstance(type_, WitnessType):
        return f"witness of {type_.path}"
    return type_.value if isinstance(type_, Primitive) else type(type_).__name__


def infer(pattern: Type, actual: Type, found: dict[str, Type | None]) -> None:
    """Give each unsolved parameter of `found` what stands in its place in `actual`.

    This only gathers. Whether the types then agree is decided by substituting and comparing.
    """
    if isinstance(pattern, GenericType):
        if found.get(pattern.name, pattern) is None and actual is not NEVER and not mentions(actual, HOLE):
            found[pattern.name] = actual
    elif isinstance(pattern, UnionType):
        _infer_union(pattern, actual, found)
    elif isinstance(pattern, GrantSet) and isinstance(actual, GrantSet):
        extra = {grant for grant in actual.grants if grant not in pattern.grants or grant[1:] in found}
        for name in [grant[1:] for grant in pattern.grants if grant[0] == "$" and grant[1:] in found][:1]:
            earlier = found[name]
            found[name] = GrantSet(tuple(sorted(extra.union(earlier.grants if isinstance(earlier, GrantSet) else ()))))
    elif isinstance(pattern, SliceType) and isinstance(actual, ArrayType):
        infer(pattern.element, actual.element, found)
    elif head_of(pattern) == head_of(actual) and not isinstance(pattern, ProjectedType | Formula):
        for pattern_part, actual_part in zip(parts_of(pattern), parts_of(actual), strict=False):
            infer(pattern_part, actual_part, found)


def _infer_union(pattern: UnionType, actual: Type, found: dict[str, Type | None]) -> None:
    open_members = [member for member in pattern.members if isinstance(member, GenericType) and member.name in found]
    rest = list(members_of(actual))
    for member in pattern.members:
        alike = [candidate for candidate in rest if head_of(candidate) == head_of(member)]
        if member not in open_members and (member in alike or len(alike) == 1):
            partner = member if member in alike else alike[0]
            infer(member, partner, found)
            rest.remove(partner)
    if len(open_members) == 1 and rest:
        infer(open_members[0], union_of(rest), found)


def fits_holes(wanted: Type, actual: Type) -> bool:
    """Whether filling the holes of `wanted` can give `actual`."""
    if wanted is HOLE or wanted == actual:
        return True
    wanted_parts, actual_parts = parts_of(wanted), parts_of(actual)
    return (
        head_of(wanted) == head_of(actual)
        and getattr(wanted, "state", None) == getattr(actual, "state", None)
        and 0 < len(wanted_parts) == len(actual_parts)
        and all(map(fits_holes, wanted_parts, actual_parts))
    )


def may_unify(left: Type, right: Type) -> bool:
    """Whether some choice of generic arguments could make the two types one."""
    if isinstance(left, GenericType) or isinstance(right, GenericType) or left == right:
        return True
    left_parts, right_parts = parts_of(left), parts_of(right)
    return (
        head_of(left) == head_of(right)
        and 0 < len(left_parts) == len(right_parts)
        and all(map(may_unify, left_parts, right_parts))
    )
