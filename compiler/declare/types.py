"""Records, enums, modal types and aliases (§5.5, §7.6, §11.6)."""

from msgspec.structs import replace

from compiler.check import staging
from compiler.check.context import Context
from compiler.check.literals import constant_of
from compiler.check.type_syntax import complete_type, passing, split_permission
from compiler.declare.generics import (
    assume_bounds_of,
    declare_constraints,
    declare_parameters,
    infer_grant_parameters,
    resolve_bound,
)
from compiler.declare.module import (
    DeclaringModule,
    Owner,
    check_attributes,
    refuse_arena,
    require_public,
    visibility_of,
)
from compiler.declare.recursion import check_recursion
from compiler.faults.declarations import (
    ALIAS_CYCLE,
    ALIGNMENT_TOO_SMALL,
    DUPLICATE_STATE,
    MISSING_BODY,
    MISSING_TRANSITION,
    NO_STATES,
    REPRESENTATIONS_CLASH,
    TRANSITION_MISMATCH,
    TRANSPARENT_FIELDS,
    UNKNOWN_REPRESENTATION,
)
from compiler.faults.expressions import UNKNOWN_STATE
from compiler.faults.generics import CYCLIC_ASSOCIATED_TYPE, GENERIC_ASSOCIATED_TYPE, UNKNOWN_BOUND
from compiler.faults.names import REDECLARED
from compiler.model.entries import (
    Alias,
    Constraints,
    Container,
    FieldInfo,
    GenericParameter,
    Procedure,
    Representation,
    Shape,
    TypeKind,
    TypeName,
    VariantInfo,
    Visibility,
    own_arguments,
)
from compiler.model.layout import Layouts
from compiler.model.numbers import INTEGERS
from compiler.model.staged import COMPTIME
from compiler.model.types import (
    CONST,
    ERROR,
    SELF,
    USIZE,
    FunctionType,
    NamedType,
    ProjectedType,
    TupleType,
    is_concrete,
)
from compiler.syntax import tree as ast
from compiler.syntax.headers import member_key
from compiler.syntax.kinds import ShapeKind

_REPRESENTATIONS: dict[ShapeKind, tuple[str, ...]] = {
    ShapeKind.RECORD: ("C", "packed", "transparent"),
    ShapeKind.ENUM: ("C", "tag_type"),
}


def declare_type_name(module: DeclaringModule, node: ast.TypeDeclaration) -> TypeName:
    cx = module.context(node.header)
    states = [variant.name for variant in node.variants] if node.kind is ShapeKind.MODAL else []
    kind = TypeKind.RECORD if node.kind is ShapeKind.UNION else TypeKind(node.kind)
    declared = TypeName(module.path(node.header.key), visibility_of(cx, node.header.visibility), kind, [], states)
    module.entries[node.header.key] = declared
    declared.generics = declare_parameters(cx, node.generics, node.variants)
    if declared.generics:  # an alias may lead back to this type, whose shape must wait for the kinds
        aliases = {key for key, item in module.items.items() if isinstance(item, ast.Alias)}
        infer_grant_parameters(cx, declared.generics, node.variants, aliases)
    return declared


def type_owner(module: DeclaringModule, node: ast.TypeDeclaration) -> Owner:
    key = node.header.key
    if key not in module.owners:
        name = module.world.get(TypeName, module.path(key))
        owner = module.owners[key] = Owner(
            name.generics, Constraints(), NamedType(name.path, own_arguments(name.generics)), name.visibility
        )
        module.owners[key] = owner._replace(
            constraints=declare_constraints(module.context(node.header, owner), node.generics)
        )
    return module.owners[key]


def declare_shape(module: DeclaringModule, node: ast.TypeDeclaration) -> Shape:
    owner = type_owner(module, node)
    cx = module.context(node.header, owner)
    shape = Shape([], owner.constraints)
    names: set[str] = set()
    for variant in node.variants:
        if variant.name in names:
            cx.report(variant, DUPLICATE_STATE if node.kind is ShapeKind.MODAL else REDECLARED, name=variant.name)
        names.add(variant.name)
        shape.variants.append(_variant(cx, variant, owner))
    if owner.generics:
        shape.constraints = assume_bounds_of(cx, [part.type for variant in shape.variants for part in variant.fields])
    if node.kind is ShapeKind.MODAL and not node.variants:
        cx.report(node.header, NO_STATES, name=node.header.name)
    if node.kind is ShapeKind.UNION:
        cx.not_compiled(node.header, "an untagged `union`")
    if node.coercions:
        cx.not_compiled(node.coercions[0], "coercions between states")
    shape.invariants = [f"@{each.state}: {each.text}" if each.state else each.text for each in node.invariants]
    attributes = check_attributes(cx, ("repr", "reflect", "unshared"), list(Container))
    shape.is_unshared = "unshared" in attributes
    shape.container = next((each for each in Container if each in attributes), None)
    _represent(cx, node, shape)
    if module.name != COMPTIME:  # its types are never laid out, and `TypeRef` holds itself
        # The other checks count on types that end.
        module.postponed.insert(0, lambda: check_recursion(cx, shape, module.finite_types))
    cx.later(lambda: _check_transitions(cx, module, node))
    return shape


def _variant(cx: Context, node: ast.Variant, owner: Owner) -> VariantInfo:
    visibility = visibility_of(cx, node.visibility, owner.visibility)
    fields = _fields(cx, node, visibility)
    return VariantInfo(node.name, fields, node.positional, None if visibility is owner.visibility else visibility)


def _fields(cx: Context, variant: ast.Variant, inherited: Visibility) -> list[FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for node in variant.fields:
        type_, visibility = complete_type(cx, node.type), visibility_of(cx, node.visibility, inherited)
        if node.name in fields:
            cx.report(node, REDECLARED, name=node.name)
        if visibility is Visibility.PUBLIC:
            require_public(cx, type_, node.name, node.type)
        refuse_arena(cx, type_, node.type)
        fields.setdefault(
            node.name, FieldInfo(node.name, type_, visibility, split_permission(node.type)[0] is CONST, node.partition)
        )
    return list(fields.values())


def _amount(cx: Context, argument: ast.Attribute) -> int | None:
    """The constant that an attribute's argument gives. None if it has been reported."""
    checked = staging.constant(cx, _as_expression(argument), USIZE)
    value = constant_of(checked)
    return None if checked.type is ERROR else value if isinstance(value, int) and checked.type in INTEGERS else 0


def _as_expression(argument: ast.Attribute) -> ast.Expression:
    """The parser takes a name or a call among the arguments for an attribute."""
    if not argument.name and argument.value is not None:
        return argument.value
    name = ast.Name(argument.at, argument.at + len(argument.name), argument.name)
    if argument.end == name.end:
        return name
    return ast.Call(argument.at, argument.end, name, [_as_expression(each) for each in argument.arguments])


def _represent(cx: Context, node: ast.TypeDeclaration, shape: Shape) -> None:
    chosen: dict[str, ast.Attribute] = {}
    attributes = (attribute for attribute in node.header.attributes if attribute.name == "repr")
    for part in (part for attribute in attributes for part in attribute.arguments or [attribute]):
        amount = _amount(cx, part.arguments[0]) if part.name == "align" and len(part.arguments) == 1 else 0
        if amount is None:
            continue
        if amount.bit_count() == 1 and 0 < amount <= 1 << 16:
            shape.alignment = amount
        elif part.name not in _REPRESENTATIONS.get(node.kind, ()):
            cx.report(part, UNKNOWN_REPRESENTATION, name=part.name)
            continue
        for earlier in chosen:
            if earlier != part.name and (
                "transparent" in (earlier, part.name) or {earlier, part.name} == {"packed", "align"}
            ):
                cx.report(part, REPRESENTATIONS_CLASH, first=earlier, second=part.name)
        chosen[part.name] = part
    shape.packed = "packed" in chosen
    if "transparent" in chosen and len(shape.variants[0].fields) != 1:
        cx.report(chosen["transparent"], TRANSPARENT_FIELDS)
    shape.representation = next((each for each in Representation if each in chosen), None)
    if "C" in chosen or "tag_type" in chosen:
        from compiler.declare.foreign import represent_in_c  # only a program that meets C loads it

        represent_in_c(cx, node, shape, chosen)
    elif any(variant.discriminant for variant in node.variants):
        from compiler.declare.foreign import number_freely

        number_freely(cx, node, shape)

    def check_alignment() -> None:
        types = [part.type for variant in shape.variants for part in variant.fields if is_concrete(part.type)]
        natural = Layouts(cx.solver).of(TupleType(tuple(types))).alignment
        if shape.alignment < natural and not shape.packed:
            cx.report(
                chosen["align"], ALIGNMENT_TOO_SMALL, name=node.header.name, natural=natural, asked=shape.alignment
            )

    def check_packed() -> None:  # a destructor would be handed a misaligned field
        if not all(cx.solver.is_copy(part.type) for part in shape.variants[0].fields):
            cx.not_compiled(chosen["packed"], "a packed record with a field that is not Copy")

    if "align" in chosen:
        cx.later(check_alignment)
    if shape.packed:
        cx.later(check_packed)


def _check_transitions(cx: Context, module: DeclaringModule, node: ast.TypeDeclaration) -> None:
    states = [variant.name for variant in node.variants]
    for transition in node.transitions:
        unknown = [state for state in (transition.source, transition.target) if state not in states]
        written = module.entry(member_key(node.header.key, transition.name, transition.source))
        if unknown:
            cx.report(transition, UNKNOWN_STATE, type=node.header.name, state=unknown[0])
        elif not isinstance(written, Procedure):
            cx.report(transition, MISSING_TRANSITION, name=transition.name, state=transition.source)
        else:
            _check_transition(module, node, transition, written)


def _check_transition(
    module: DeclaringModule, node: ast.TypeDeclaration, transition: ast.Transition, written: Procedure
) -> None:
    """Check that a transition's procedure has the receiver, the parameters and the target of its signature
    (§7.6.3(6.1)).
    """
    cx = module.context(node.header, Owner(written.generics, written.constraints, written.owner))
    cx.postponed = None
    parameters = [passing(cx, each.type, moves=each.moves) for each in transition.parameters if each.type]
    if written.has_receiver and parameters:
        parameters[0] = replace(parameters[0], moves=written.parameters[0].moves)
    target = replace(written.owner, state=transition.target) if isinstance(written.owner, NamedType) else ERROR
    wanted, found = FunctionType(tuple(parameters), target), FunctionType(tuple(written.parameters), written.result)
    is_same_result = getattr(found.result, "state", None) == transition.target  # its generic arguments may change
    if wanted.parameters != found.parameters or not is_same_result:
        cx.report(transition, TRANSITION_MISMATCH, name=transition.name, wanted=wanted, found=found)


def declare_alias(module: DeclaringModule, node: ast.Alias, owner: Owner | None) -> Alias:
    cx = module.context(node.header, owner)
    header = node.header
    check_attributes(cx, ())
    if owner is not None and node.generics.parameters:
        cx.report(node.generics.parameters[0], GENERIC_ASSOCIATED_TYPE, name=header.name)
    visibility = visibility_of(cx, header.visibility, owner.visibility if owner else None)
    declared = Alias(module.path(header.key), visibility, declare_parameters(cx, node.generics, node.type), None)
    infer_grant_parameters(cx, declared.generics, node.type)
    declared.constraints = declare_constraints(cx, node.generics) if declared.generics else None
    if owner is not None and owner.type == SELF:
        module.entries[header.key] = declared  # its bounds may lead back to it
        subject = ProjectedType(SELF, header.name, module.path(header.owner), own_arguments(owner.generics[1:]))
        declared.bounds = [bound for path in node.bounds if (bound := resolve_bound(cx, subject, path, UNKNOWN_BOUND))]
    elif node.type is None:
        cx.report(header, MISSING_BODY, name=header.name)
    if node.type is not None:
        declared.type = complete_type(cx, node.type)
        if declared.generics:
            module.entries[header.key] = declared  # the fields of a type that it names may lead back to it
            declared.constraints = assume_bounds_of(cx, [declared.type])
        if visibility is Visibility.PUBLIC and owner is None:
            require_public(cx, declared.type, header.name, node.type)
    return declared


def alias_cycle(module: DeclaringModule, node: ast.Alias) -> Alias:
    header = node.header
    module.context(header).report(header, CYCLIC_ASSOCIATED_TYPE if header.owner else ALIAS_CYCLE, name=header.name)
    return Alias(
        module.path(header.key), Visibility.PUBLIC, [GenericParameter(p.name) for p in node.generics.parameters], ERROR
    )
