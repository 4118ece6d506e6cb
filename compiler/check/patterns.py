"""Patterns, and how their names hold what they match (§5.3, §8.5)."""

from dataclasses import dataclass, field
from dataclasses import replace as altered
from enum import Enum, auto

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.advice import explain_unknown_pattern
from compiler.check.aggregates import Constructor, named_constructor, report_payload, require_visible_variant
from compiler.check.context import Context
from compiler.check.permissions import permission_of
from compiler.check.places import require_visible
from compiler.check.scoping import declare
from compiler.check.type_syntax import complete_type
from compiler.diagnostics import counted, listing
from compiler.faults.expressions import (
    ALTERNATIVE_NAMES_DIFFER,
    ALTERNATIVE_TYPES_DIFFER,
    BARE_VARIANT,
    DUPLICATE_FIELD,
    NAME_BOUND_TWICE,
    PATTERN_MISMATCH,
    PATTERN_OMITS_FIELDS,
    TUPLE_PATTERN_MISMATCH,
    UNKNOWN_PATTERN_FIELD,
    UNKNOWN_STATE,
)
from compiler.faults.memory import PART_OF_DESTRUCTIBLE
from compiler.faults.names import NOTHING_TO_SHADOW, PATTERN_SHADOWS_NOTHING, PROTECTED_NAME, SILENT_SHADOW
from compiler.model.builtin import MANAGED, PRIMITIVE_NAMES
from compiler.model.entries import Entry, Global, TypeKind, TypeName, VariantInfo
from compiler.model.substitution import fits_holes
from compiler.model.types import (
    CONST,
    ERROR,
    POINTER_STATES,
    STRING,
    UNIQUE,
    UNIT,
    GenericType,
    NamedType,
    Permission,
    PointerType,
    ProjectedType,
    TupleType,
    Type,
    UnionType,
    members_of,
    mentions,
    without_state,
)
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.items import names_of


class BindingMode(Enum):
    OWNS = auto()
    """The value is a temporary, so the names take its parts over."""
    VIEWS = auto()
    """The value is a place: a Copy part is copied, and any other is viewed."""
    ALIASES = auto()
    """The value is a place, and every part is viewed."""


@dataclass
class Binder:
    """The state that makes the variables of one pattern."""

    mode: BindingMode
    permission: Permission = CONST
    """The permission of the place being matched."""
    source: typed.Expression | None = None
    binding: ast.Let | None = None
    written_permission: Permission | None = None
    written_type: Located | None = None
    """The type after the pattern of a binding or a loop. A permission before it is that of all the names."""
    names: dict[str, tuple[typed.Variable, ast.NamePattern]] = field(default_factory=dict)
    earlier: dict[str, typed.Variable] | None = None
    """In a later alternative of `p | q`, the variables of the first."""

    whole: ast.Pattern | None = None
    """The pattern of the arm, if this is one of a `match` or an `if let`."""
    has_guard: bool = False
    viewed_parts: dict[int, typed.Expression] = field(default_factory=dict)
    """The places that a tuple in the head of a `match` views, by their positions."""

    def declare_names(self, cx: Context) -> None:
        is_shadowing = self.binding is not None and self.binding.shadow
        is_lone_name = self.binding is not None and isinstance(self.binding.pattern, ast.NamePattern)
        fault = NOTHING_TO_SHADOW if is_lone_name else PATTERN_SHADOWS_NOTHING
        for variable, node in self.names.values():
            declare(cx, variable, shadows=is_shadowing or node.shadow, if_nothing_hidden=fault)


def binder_for(value: typed.Expression) -> Binder:
    if typed.is_place_or_part(value):
        return Binder(BindingMode.VIEWS, permission_of(value), value)
    return Binder(BindingMode.OWNS, UNIQUE)


def check_pattern(cx: Context, node: ast.Pattern, type_: Type, binder: Binder) -> typed.Pattern:
    match node:
        case ast.NamePattern():
            return _name(cx, node, type_, binder)
        case ast.AliasPattern():
            inner = check_pattern(cx, node.pattern, type_, _viewing(binder))
            if isinstance(inner, typed.Members):
                return typed.Members(type_, _bind(cx, node.name, inner.inner.type, binder, inner.inner))
            return _bind(cx, node.name, known_state(cx, inner) or type_, binder, inner)
        case ast.AlternativePattern():
            return _alternatives(cx, node, type_, binder)
        case ast.LiteralPattern():
            value = cx.check(node.value, STRING if type_ == MANAGED else type_)
            if not isinstance(value, typed.Constant):
                return typed.Pattern(ERROR)
            own = MANAGED if value.type is STRING and STRING not in members_of(type_) else value.type
            return _selecting(cx, node, type_, typed.Equals(own, value))
        case ast.TuplePattern():
            return _tuple(cx, node, type_, binder)
    return _shape(cx, node, type_, binder)


def _viewing(binder: Binder) -> Binder:
    """The binder for the parts of a value that cannot be taken apart, and so are viewed."""
    return altered(binder, mode=BindingMode.VIEWS, permission=CONST) if binder.mode is BindingMode.OWNS else binder


def known_state(cx: Context, pattern: typed.Pattern) -> Type | None:
    """The type of a pointer or a modal value that has matched `pattern`."""
    if isinstance(pattern, typed.Bind):
        return known_state(cx, pattern.inner) if pattern.inner else None
    if isinstance(pattern, typed.PointerState) and isinstance(pattern.type, PointerType):
        return replace(pattern.type, state=pattern.state)
    if (
        isinstance(pattern, typed.Parts)
        and isinstance(pattern.type, NamedType)
        and cx.solver.kind(pattern.type) is TypeKind.MODAL
    ):
        return replace(pattern.type, state=cx.solver.variants(pattern.type)[pattern.variant].name)
    return None


def _selecting(cx: Context, node: ast.Node, type_: Type, inner: typed.Pattern) -> typed.Pattern:
    """`inner`, applied to a value of `type_`, which may be a union that it picks from."""
    if inner.type == type_:
        return inner
    if set(members_of(inner.type)) <= set(members_of(type_)):
        return typed.Members(type_, inner)
    if mentions(type_, ERROR) or mentions(inner.type, ERROR):
        return inner
    diagnostic = cx.report(node, PATTERN_MISMATCH, pattern=inner.type, type=type_)
    if isinstance(type_, PointerType):
        diagnostic.note("bind the pointer to a name, and match that with the arms `@Valid` and `_`")
    return typed.Pattern(ERROR)


def _name(cx: Context, node: ast.NamePattern, type_: Type, binder: Binder) -> typed.Pattern:
    if node.type is not None:
        selected = complete_type(cx, node.type)
        return _selecting(cx, node, type_, _bind(cx, node, selected, binder))
    if binder.binding is None and not node.shadow and isinstance(record := _type_named(cx, node.name), TypeName):
        variants = cx.world.shape(record.path).variants
        if record.kind is TypeKind.RECORD and not variants[0].fields:
            path = ast.path_of(node.name, node.at, node.end)
            return _shape(cx, ast.ShapePattern(node.at, node.end, path, None, None), type_, binder)
    if (
        isinstance(type_, NamedType)
        and cx.solver.kind(type_) is TypeKind.ENUM
        and cx.solver.variant_index(type_, node.name) is not None
    ):
        qualified = f"{cx.world.get(TypeName, type_.path).name}::{node.name}"
        cx.report(node, BARE_VARIANT, name=node.name).fix("name its enum", node.at, node.end, qualified, is_sure=True)
        return typed.Pattern(ERROR)
    if binder.binding is None and not node.shadow and isinstance(type_, UnionType) and _names_member(cx, node, type_):
        fault = PROTECTED_NAME if node.name in PRIMITIVE_NAMES else SILENT_SHADOW
        cx.report(node, fault, name=node.name).fix("match by type", node.at, node.at, "_: ", is_sure=True)
        return typed.Pattern(ERROR)
    if binder.whole is not None and not node.shadow and _may_mean_value(cx, node, binder):
        _refuse_value_as_pattern(cx, node, binder)
        return typed.Pattern(ERROR)
    return _bind(cx, node, type_, binder)


def _may_mean_value(cx: Context, node: ast.NamePattern, binder: Binder) -> bool:
    """Whether a name that would hide another may be meant as a comparison with that one."""
    if node.name in cx.variables:
        return node is binder.whole or node.name.isupper()
    generic = cx.generics.get(node.name)
    is_constant = cx.view.declares(node.name) and isinstance(cx.view.lookup(node.name), Global)
    return is_constant or (generic is not None and generic.constant_type is not None)


def _refuse_value_as_pattern(cx: Context, node: ast.NamePattern, binder: Binder) -> None:
    """Neither reading is sure: with `shadow` the name would match every value."""
    diagnostic, name = cx.report(node, SILENT_SHADOW, name=node.name), node.name
    if node is binder.whole and not binder.has_guard:
        other = next(each for each in (f"found{'_' * count}" for count in range(99)) if each not in cx.variables)
        diagnostic.fix("compare with it in a guard", node.at, node.end, f"{other} if {other} == {name}")
    else:
        diagnostic.fix("bind a new name", node.at, node.at, "shadow ")
    diagnostic.note(f"a name in a pattern matches any value; to compare with `{name}`, use a guard")
    _bind(cx, replace(node, shadow=True), ERROR, binder)


def _names_member(cx: Context, node: ast.NamePattern, union: UnionType) -> bool:
    declared = cx.view.lookup(node.name) if cx.view.declares(node.name) else None
    named = NamedType(declared.path) if isinstance(declared, TypeName) else PRIMITIVE_NAMES.get(node.name)
    return named in union.members


def _type_named(cx: Context, name: str) -> Entry | None:
    return cx.world.entry(cx.module, cx.local_items[name]) if name in cx.local_items else cx.view.lookup(name)


def _bind(
    cx: Context, node: ast.NamePattern, type_: Type, binder: Binder, inner: typed.Pattern | None = None
) -> typed.Pattern:
    if node.name == "_":
        return inner or typed.Pattern(type_)
    if node.name in binder.names:
        cx.report(node, NAME_BOUND_TWICE, name=node.name)
    variable = _variable(cx, node, type_, binder)
    if binder.earlier is not None and (first := binder.earlier.get(node.name)) is not None:
        if first.type != type_ or first.role is not variable.role:
            cx.fail(node, ALTERNATIVE_TYPES_DIFFER, name=node.name, first=first.type, second=type_)
        variable = first
        if cx.recorder is not None:
            cx.recorder.variable(cx, variable, node)
    binder.names[node.name] = variable, node
    return typed.Bind(type_, variable, inner)


def _variable(cx: Context, node: ast.NamePattern, type_: Type, binder: Binder) -> typed.Variable:
    variable = typed.Variable(node.name, type_, node.at, node.end)
    written, binding = binder.written_permission, binder.binding
    is_viewed = binder.mode is BindingMode.ALIASES or (
        binder.mode is BindingMode.VIEWS and not cx.solver.is_copy(type_)
    )
    variable.has_written_permission = written is not None
    variable.type_at = binder.written_type.at if binder.written_type else None
    if is_viewed:
        variable.role, variable.source = typed.Role.VIEW if binding else typed.Role.ALIAS, binder.source
    if binding is not None:
        variable.is_var, variable.is_late = binding.mutable, binding.value is None
        if binding.pattern is node:
            variable.keyword_at = binding.at
        variable.permission = written or (UNIQUE if binding.mutable and not is_viewed else CONST)
        if is_viewed and not binding.is_view:
            cx.report(node, PART_OF_DESTRUCTIBLE, type=type_)
    elif is_viewed:
        variable.is_generic_member = node.type is not None and isinstance(type_, GenericType | ProjectedType)
        # a smaller union is viewed through a copy
        variable.permission = CONST if isinstance(type_, UnionType) and node.type else written or binder.permission
    elif written is not None or not cx.solver.is_copy(type_):
        variable.permission = written or UNIQUE
    return variable


def _alternatives(cx: Context, node: ast.AlternativePattern, type_: Type, binder: Binder) -> typed.Pattern:
    first = altered(binder, names={})
    checked = [check_pattern(cx, node.alternatives[0], type_, first)]
    for alternative in node.alternatives[1:]:
        later = altered(binder, names={}, earlier={name: variable for name, (variable, _) in first.names.items()})
        checked.append(check_pattern(cx, alternative, type_, later))
        if odd := sorted(first.names.keys() ^ later.names.keys()):
            cx.report(alternative, ALTERNATIVE_NAMES_DIFFER, names=listing(odd))
    for name in sorted(first.names.keys() & binder.names.keys()):
        cx.report(first.names[name][1], NAME_BOUND_TWICE, name=name)
    binder.names |= first.names
    return typed.Alternatives(type_, checked)


def _unmatched(cx: Context, node: ast.Pattern, binder: Binder) -> typed.Pattern:
    """Bind the names of a faulty pattern to the error type, so that their uses are not reported too."""
    for name in names_of(node).values():
        _bind(cx, name, ERROR, binder)
    return typed.Pattern(ERROR)


def _tuple(cx: Context, node: ast.TuplePattern, type_: Type, binder: Binder) -> typed.Pattern:
    if not node.parts:
        return _selecting(cx, node, type_, typed.Pattern(UNIT))
    fitting = [
        member for member in members_of(type_) if isinstance(member, TupleType) and len(member.parts) == len(node.parts)
    ]
    if len(fitting) != 1:
        cx.fail(node, TUPLE_PATTERN_MISMATCH, count=len(node.parts), type=type_)
        return _unmatched(cx, node, binder)
    parts = enumerate(zip(node.parts, fitting[0].parts, strict=True))
    fields = [
        typed.FieldPattern(index, check_pattern(cx, part, part_type, _part_binder(binder, index)))
        for index, (part, part_type) in parts
    ]
    return _selecting(cx, node, type_, typed.Parts(fitting[0], 0, False, fields))


def _part_binder(binder: Binder, index: int) -> Binder:
    if (place := binder.viewed_parts.get(index)) is None:
        return altered(binder, viewed_parts={}) if binder.viewed_parts else binder
    return altered(binder, mode=BindingMode.VIEWS, permission=permission_of(place), source=place, viewed_parts={})


def _shape(cx: Context, node: ast.ShapePattern, type_: Type, binder: Binder) -> typed.Pattern:
    state = node.path.state
    if isinstance(type_, PointerType) and state in POINTER_STATES and not node.parts and not node.fields:
        return typed.PointerState(type_, state)
    found = _matched_constructor(cx, node, type_)
    if found is None:
        return _unmatched(cx, node, binder)
    whole, variant = found
    if cx.recorder is not None:
        cx.recorder.shape(cx, node, whole, variant)
    declared = cx.solver.variants(whole)[variant]
    require_visible_variant(cx, whole, declared, node.path)
    written = _written_fields(cx, node, found, declared)
    if written is None:
        return _unmatched(cx, node, binder)
    inner = _viewing(binder) if cx.solver.destructor(whole) and not _is_own_transition(cx, whole) else binder
    fields = []
    for index, part in written.items():
        info = declared.fields[index]
        if not (isinstance(part, ast.NamePattern) and part.name == "_"):
            require_visible(cx, whole, info.name, info.visibility, part)
        part_binder = altered(inner, permission=CONST) if info.is_const else inner
        fields.append(typed.FieldPattern(index, check_pattern(cx, part, info.type, part_binder)))
    fields += [
        typed.FieldPattern(i, typed.Pattern(part.type)) for i, part in enumerate(declared.fields) if i not in written
    ]
    return _selecting(cx, node, type_, typed.Parts(whole, variant, cx.solver.known_variant(whole) != variant, fields))


def _is_own_transition(cx: Context, whole: NamedType) -> bool:
    """Whether `whole` is the receiver of the current transition, which may take it apart in spite of its destructor."""
    receiver = cx.variables.get("self")
    return receiver is not None and receiver.keeps_identity and receiver.type == whole


def _matched_constructor(cx: Context, node: ast.ShapePattern, type_: Type) -> Constructor | None:
    path = node.path
    if path.segments:
        known = len(cx.report.diagnostics)
        named = named_constructor(cx, path)
        for diagnostic in cx.report.diagnostics[known:] if len(path.segments) == 1 else ():
            explain_unknown_pattern(cx, diagnostic, path.segments[0], type_)
        if named is None or type_ is ERROR:
            return None
        alike = [
            m
            for m in members_of(type_)
            if isinstance(m, NamedType) and fits_holes(without_state(named.type), without_state(m))
        ]
        alike = [m for m in alike if m.state == named.type.state] or alike
        if len(alike) == 1 and alike[0].state in (None, named.type.state):
            return Constructor(alike[0], named.variant)
        cx.report(path, PATTERN_MISMATCH, pattern=named.type, type=type_)
        return None
    for member in members_of(type_):
        if isinstance(member, NamedType):
            if path.state is None:
                variant = cx.solver.known_variant(member)
            else:
                variant = (
                    cx.solver.variant_index(member, path.state) if cx.solver.kind(member) is TypeKind.MODAL else None
                )
            if variant is not None and (member is type_ or member.state in (None, path.state)):
                return Constructor(member, variant)
    cx.fail(node, UNKNOWN_STATE if path.state else PATTERN_MISMATCH, pattern="{ ... }", type=type_, state=path.state)
    return None


def _written_fields(
    cx: Context, node: ast.ShapePattern, found: Constructor, declared: VariantInfo
) -> dict[int, ast.Pattern] | None:
    is_partial = node.path.state is not None
    if node.fields is None:
        parts = node.parts or []
        if (len(parts) == len(declared.fields) and (declared.positional or not parts)) or (is_partial and not parts):
            return dict(enumerate(parts))
        report_payload(cx, declared, counted(len(parts), "pattern"), node)
        return None
    written: dict[int, ast.Pattern] = {}
    for part in node.fields:
        index = cx.solver.field_index(found.type, found.variant, part.name)
        if index is None:
            cx.report(part, UNKNOWN_PATTERN_FIELD, type=declared.name, name=part.name).suggest(
                part.name, [f.name for f in declared.fields]
            )
            return None
        if index in written:
            cx.report(part, DUPLICATE_FIELD, name=part.name)
        written[index] = part.pattern
    if not is_partial and (
        missing := [part.name for index, part in enumerate(declared.fields) if index not in written]
    ):
        diagnostic = cx.report(node, PATTERN_OMITS_FIELDS, fields=listing(missing))
        if node.fields:
            end = max(node.fields[-1].end, node.fields[-1].pattern.end)
            diagnostic.fix("skip them with `_`", end, end, "".join(f", {name}: _" for name in missing), is_sure=True)
    return written
