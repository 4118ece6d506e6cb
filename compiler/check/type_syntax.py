"""Written types to types (clause 7)."""

from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check import staging
from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.grants import resolve_grants
from compiler.check.literals import constant_of
from compiler.diagnostics import DiagnosticKind, counted
from compiler.faults.expressions import (
    ARRAY_TOO_LONG,
    EMPTY_ARRAY,
    LENGTH_NOT_CONSTANT,
    MISMATCH,
    NOT_A_TYPE,
    NOT_CONSTANT,
    UNFILLED_HOLE,
    UNION_OF_ONE,
    UNKNOWN_STATE,
    WRONG_KIND,
)
from compiler.faults.generics import ARGUMENT_COUNT, GRANT_EXCEEDS_BOUND, IMPOSSIBLE_ARRAY, UNMET_BOUND, UNMET_EQUALITY
from compiler.faults.names import NO_SUCH_MEMBER, UNKNOWN_NAME
from compiler.model.builtin import CHANNEL, MANAGED, PRIMITIVE_NAMES, THREAD
from compiler.model.entries import (
    Alias,
    Bound,
    Constraints,
    Declared,
    Equality,
    GenericKind,
    GenericParameter,
    Global,
    GrantName,
    InterfaceName,
    Procedure,
    TypeName,
    arguments_for,
)
from compiler.model.facts import Demand, DemandKind
from compiler.model.lengths import LONGEST_ARRAY_BITS, impossible_array, is_too_long
from compiler.model.numbers import INTEGER_OPERATIONS, INTEGERS
from compiler.model.substitution import Substitution, substitute_grants
from compiler.model.types import (
    CONST,
    ERROR,
    HOLE,
    NEVER,
    POINTER_STATES,
    SELF,
    STRING,
    UNIT,
    USIZE,
    ArrayType,
    ConstantValue,
    Formula,
    FunctionType,
    GenericType,
    GrantSet,
    NamedType,
    Passing,
    Permission,
    PointerType,
    ProjectedType,
    RawPointerType,
    SliceType,
    Storage,
    TupleType,
    Type,
    WitnessType,
    is_concrete,
    mentions,
    spell_grant,
    union_of,
)
from compiler.names.paths import Resolved
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.headers import member_key
from compiler.syntax.walking import descendants

_UNSUPPORTED_TYPES = {
    ast.ForallType: "`forall` types",
    ast.TransitionType: "a transition type outside a transition",
}


def split_permission(node: ast.Type | None) -> tuple[Permission | None, ast.Type | None]:
    if isinstance(node, ast.QualifiedType) and node.qualifier != "move":
        may_be_witness = isinstance(node.inner, ast.WitnessType | ast.Path)  # whose type has the permission in it
        return Permission(node.qualifier), node if may_be_witness else node.inner
    return None, node


def complete_type(cx: Context, node: ast.Type) -> Type:
    """Resolve a type that is written where nothing could fill a hole."""
    resolved = resolve_type(cx, node)
    return cx.fail(node, UNFILLED_HOLE).type if mentions(resolved, HOLE) else resolved


def resolve_type(cx: Context, node: ast.Type) -> Type:
    match node:
        case ast.Path():
            return named_type(cx, node)
        case ast.QualifiedType():
            inner = resolve_type(cx, node.inner)
            if isinstance(inner, WitnessType) and inner.storage is Storage.STACK and node.qualifier != "move":
                return replace(inner, permission=Permission(node.qualifier))
            return inner
        case ast.WitnessType():
            from compiler.check.witnesses import witness_type

            return witness_type(cx, node)
        case ast.Hole():
            return HOLE
        case ast.NeverType():
            return NEVER
        case ast.TupleType():
            return TupleType(tuple(resolve_type(cx, part) for part in node.parts)) if node.parts else UNIT
        case ast.ArrayType():
            return array_type(cx, resolve_type(cx, node.element), array_length(cx, node.length), node)
        case ast.SliceType():
            return SliceType(resolve_type(cx, node.element))
        case ast.RawPointerType():
            return RawPointerType(resolve_type(cx, node.pointee), node.mutable)
        case ast.UnionType():
            members = [resolve_type(cx, member) for member in node.members]
            if len(set(members)) == 1 and len({_spelling(member) for member in node.members}) == 1:
                cx.fail(node, UNION_OF_ONE, type=members[0])
            return union_of(members)
        case ast.FunctionType():
            return _function_type(cx, node)
        case ast.ForeignFunctionType():
            from compiler.check.signatures import code_address_type  # only a program that meets C loads it

            return code_address_type(cx, node, complete_type)
        case ast.TypeOf():
            was_reachable, grants, cx.frame.grants = cx.is_reachable, cx.frame.grants, set()
            infers, cx.frame.infers_grants = cx.frame.infers_grants, True
            found = cx.check(node.operand).type
            cx.is_reachable, cx.frame.grants, cx.frame.infers_grants = was_reachable, grants, infers
            return found
        case ast.Comptime():
            return staging.computed_type(cx, node)
        case ast.ConstantArgument() | ast.GrantArgument():
            return cx.fail(node, NOT_A_TYPE, name="this", found="a constant or a grant").type
    return cx.not_compiled(node, _UNSUPPORTED_TYPES[type(node)]).type


def _spelling(node: ast.Type) -> tuple[str, ...]:
    """The names in a type. A repeat that comes through an alias is no fault (§7.3.6.2)."""
    return tuple(part.name for part in descendants(node) if isinstance(part, ast.Segment))


def passing(cx: Context, node: ast.Type, *, moves: bool = False) -> Passing:
    if isinstance(node, ast.QualifiedType) and node.qualifier == "move":
        return passing(cx, node.inner, moves=True)
    return Passing(complete_type(cx, node), split_permission(node)[0] or CONST, moves)


def _function_type(cx: Context, node: ast.FunctionType) -> Type:
    parameters = tuple(passing(cx, parameter) for parameter in node.parameters)
    grants = resolve_grants(cx, [*node.grants, *(node.sequent.grants if node.sequent else ())])
    result = resolve_type(cx, node.result)
    if (sequent := node.sequent) is not None and (sequent.must or sequent.will):
        from compiler.check.contracts.conditions import check_signature_conditions  # which needs the whole checker

        cx.later(lambda: check_signature_conditions(cx, sequent, result))
    return FunctionType(parameters, result, grants)


def array_type(cx: Context, element: Type, length: Type, where: Located) -> Type:
    whole = ArrayType(element, length)
    if is_too_long(whole):
        return cx.fail(where, ARRAY_TOO_LONG, bits=LONGEST_ARRAY_BITS).type
    if isinstance(length, GenericType | Formula):
        require_lengths(cx, whole, where)
    return whole


def require_lengths(cx: Context, type_: Type, where: Located) -> None:
    """Check the arrays in a type that has constant arguments, or have each instantiation do so."""
    if not is_concrete(type_):
        cx.mentions.demands.append(Demand(DemandKind.LENGTHS, type_, where.at, where.end))
    elif not mentions(type_, HOLE) and (array := impossible_array(cx.solver, type_)):
        cx.report(where, IMPOSSIBLE_ARRAY, name=type_, type=array)


def array_length(cx: Context, node: ast.Expression, if_variable: DiagnosticKind = LENGTH_NOT_CONSTANT) -> Type:
    checked = staging.constant(cx, node, USIZE)
    length = _constant_argument(cx, checked, checked.type if checked.type in INTEGERS else USIZE, if_variable)
    if isinstance(length, ConstantValue) and int(length.digits) <= 0:
        return cx.fail(node, EMPTY_ARRAY).type
    return length


def _constant_argument(cx: Context, checked: typed.Expression, wanted: Type, if_variable: DiagnosticKind) -> Type:
    if checked.type != wanted:
        return cx.fail(checked, MISMATCH, wanted=wanted, found=checked.type).type
    return _as_constant(checked) or cx.fail(checked, if_variable).type


def _as_constant(checked: typed.Expression) -> Type | None:
    if (value := constant_of(checked)) is not None:
        return ConstantValue(str(int(value)))
    if isinstance(checked, typed.ConstantParameter):
        return GenericType(checked.name)
    if isinstance(checked, typed.Binary) and checked.operator in INTEGER_OPERATIONS:
        left, right = _as_constant(checked.left), _as_constant(checked.right)
        return left and right and Formula(checked.operator, left, right)
    return None


def named_type(cx: Context, path: ast.Path) -> Type:
    owner, rest = type_prefix(cx, path, infers=False)
    for segment in rest:
        owner = projection(cx, owner, segment)
    return in_state(cx, owner, path)


def built_in_prefix(cx: Context, segment: ast.Segment) -> Type | None:
    """The type that a name stands for without being an item of any module."""
    name = segment.name
    if name == "Ptr":
        [pointee] = generic_arguments(cx, [GenericParameter("T")], segment, infers=True)
        return PointerType(pointee, None)
    found: Type | None = PRIMITIVE_NAMES.get(name)
    if name == SELF.name:
        found = cx.self_type or cx.fail(segment, UNKNOWN_NAME, name=name).type
    elif name in cx.generics and cx.generics[name].kind is GenericKind.TYPE:
        found = GenericType(name)
    elif found is None and cx.header.owner and cx.self_type and name[0].isupper() and _is_associated(cx, name):
        found = projection(cx, cx.self_type, segment)
    if found is not None and segment.arguments:
        cx.report(
            segment, ARGUMENT_COUNT, name=name, wanted=counted(0, "generic argument"), given=len(segment.arguments)
        )
    return found


def _is_associated(cx: Context, name: str) -> bool:
    owner = f"{cx.module}::{cx.header.owner}"
    return (
        name != cx.header.name
        and name in cx.world.members(owner)
        and isinstance(cx.world.item(f"{owner}.{name}"), Alias)
    )


def type_prefix(cx: Context, path: ast.Path, *, infers: bool) -> tuple[Type, list[ast.Segment]]:
    """The type that `path` starts with, and the segments after it."""
    first, *rest = path.segments
    if (found := built_in_prefix(cx, first)) is not None:
        return found, rest
    if not rest and (first.name in cx.variables or first.name in cx.generics):
        return cx.fail(first, NOT_A_TYPE, name=f"`{first.name}`", found="a value").type, []
    resolved = cx.resolve(path)
    return (item_type(cx, resolved, infers=infers), resolved.rest) if resolved else (ERROR, [])


def item_type(cx: Context, resolved: Resolved, *, infers: bool) -> Type:
    item, segment = resolved.item, resolved.segment
    if not isinstance(item, TypeName | Alias):
        return cx.fail(segment, NOT_A_TYPE, name=f"`{segment.name}`", found=describe(item)).type
    arguments = generic_arguments(cx, item.generics, segment, infers=infers)
    if item.path in (THREAD, CHANNEL):
        from compiler.check.builtins.threads import require_const_argument

        require_const_argument(cx, item.path, segment)
    given = arguments_for(item.generics, arguments)
    named = (
        cx.solver.normalise(item.type or ERROR, given)
        if isinstance(item, Alias)
        else NamedType(item.path, tuple(arguments))
    )

    def check_arguments() -> None:
        constraints = item.constraints if isinstance(item, Alias) else cx.world.shape(item.path).constraints
        require_constraints(cx, constraints or Constraints(), given, segment, item.name)
        if any(generic.kind is GenericKind.CONSTANT for generic in item.generics):
            require_lengths(cx, named, segment)

    if arguments:
        cx.later(check_arguments)
    return cx.bounded(named, segment) if arguments or isinstance(item, Alias) else named


def describe(item: Declared) -> str:
    if isinstance(item, TypeName | InterfaceName):
        return f"a {item.kind}".replace("a enum", "an enum")
    return {Procedure: "a procedure", Alias: "a type", Global: "a value", GrantName: "a grant"}[type(item)]


def in_state(cx: Context, type_: Type, path: ast.Path) -> Type:
    state = path.state
    if state is None or state == "_" or type_ is ERROR:
        return type_
    if type_ is STRING and state in ("View", "Managed"):
        return STRING if state == "View" else MANAGED
    states: Sequence[str] = (
        ("View", "Managed") if type_ is STRING else POINTER_STATES if isinstance(type_, PointerType) else ()
    )
    if isinstance(type_, NamedType):
        states = cx.world.get(TypeName, type_.path).states
        if cx.recorder is not None:
            cx.recorder.variant(cx, type_, state, path)
    if state in states and isinstance(type_, NamedType | PointerType):
        return replace(type_, state=state)
    cx.report(path, UNKNOWN_STATE, type=path.segments[-1].name, state=state).suggest(state, states)
    return ERROR


def projection(cx: Context, subject: Type, segment: ast.Segment) -> Type:
    name = segment.name
    if subject == cx.self_type and subject != SELF and name in cx.world.members(f"{cx.module}::{cx.header.owner}"):
        own = cx.world.entry(cx.module, member_key(cx.header.owner, name))
        if isinstance(own, Alias):
            if cx.recorder is not None:
                cx.recorder.associated_type(cx, own.path, segment)
            return own.type or ERROR
    bounds = [bound for bound in cx.solver.assumed(subject) if name in cx.world.members(bound.interface)]
    if not bounds and not isinstance(subject, GenericType | ProjectedType):
        visible = cx.solver.providers(subject, name, cx.view.neighbours())
        bounds = [bound for interface in visible for bound in cx.solver.instances(subject, interface)]
    if subject in cx.solver.constraints.faulty:
        return ERROR
    if not bounds:
        return cx.fail(segment, NO_SUCH_MEMBER, owner=subject, what="associated type", name=name).type
    if cx.recorder is not None:
        cx.recorder.associated_type(cx, f"{bounds[-1].interface}.{name}", segment)
    return cx.solver.normalise(ProjectedType(subject, name, bounds[-1].interface, bounds[-1].arguments), {})


def written_arguments(cx: Context, generics: Sequence[GenericParameter], segment: ast.Segment) -> list[Type]:
    nodes = segment.arguments or []
    if len(nodes) > len(generics):
        cx.report(
            segment,
            ARGUMENT_COUNT,
            name=segment.name,
            wanted=counted(len(generics), "generic argument"),
            given=len(nodes),
        )
    return [generic_argument(cx, parameter, node) for parameter, node in zip(generics, nodes, strict=False)]


def generic_arguments(
    cx: Context, generics: Sequence[GenericParameter], segment: ast.Segment, *, infers: bool
) -> list[Type]:
    """The arguments of `segment`. One that is left out is a hole if `infers`, and else takes its default."""
    arguments = written_arguments(cx, generics, segment)
    for parameter in generics[len(arguments) :]:
        if infers:
            arguments.append(HOLE)
        elif parameter.default is not None:
            arguments.append(cx.solver.normalise(parameter.default, arguments_for(generics, arguments)))
        else:
            wanted = counted(len(generics), "generic argument")
            arguments.append(
                cx.fail(
                    segment, ARGUMENT_COUNT, name=segment.name, wanted=wanted, given=len(segment.arguments or ())
                ).type
            )
    return arguments


def generic_argument(cx: Context, parameter: GenericParameter, node: ast.Type) -> Type:
    if parameter.kind is GenericKind.TYPE or isinstance(node, ast.Hole):
        return resolve_type(cx, node)
    if parameter.kind is GenericKind.GRANT and isinstance(node, ast.GrantArgument | ast.Path):
        return GrantSet(resolve_grants(cx, [node] if isinstance(node, ast.Path) else node.grants))
    if parameter.constant_type is not None and isinstance(node, ast.ConstantArgument | ast.Path):
        checked = staging.constant(cx, node if isinstance(node, ast.Path) else node.value, parameter.constant_type)
        return _constant_argument(cx, checked, parameter.constant_type, NOT_CONSTANT)
    return cx.fail(node, WRONG_KIND, name="this", found="something else", wanted=f"a {parameter.kind}").type


def require_constraints(
    cx: Context, constraints: Constraints, arguments: Substitution, where: Located, name: str
) -> None:
    if any(mentions(argument, ERROR) or mentions(argument, HOLE) for argument in arguments.values()):
        return
    match cx.solver.unmet(constraints, arguments):
        case Bound() as bound:
            interface = NamedType(bound.interface, bound.arguments)
            cx.report(where, UNMET_BOUND, type=bound.subject, interface=interface, name=name)
        case Equality(left, right):
            cx.report(where, UNMET_EQUALITY, name=name, left=left, right=right)
    for parameter, allowed in constraints.grant_bounds.items():
        for grant in substitute_grants([f"${parameter}"], arguments):
            widest = cx.solver.constraints.grant_bounds.get(grant[1:], (grant,)) if grant[0] == "$" else (grant,)
            if not set(widest) <= set(allowed):
                cx.report(where, GRANT_EXCEEDS_BOUND, grant=spell_grant(grant), name=name, allowed=GrantSet(allowed))
