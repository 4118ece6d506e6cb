"""Contracts as part of an interface: modes, the procedures derived from conditions, and inheritance (clause 12)."""

from functools import partial

from msgspec.structs import replace

from compiler.check.bodies import new_context
from compiler.check.context import Context
from compiler.check.contracts.conditions import condition_function, suffixes_of
from compiler.check.contracts.predicates import names_in, olds_in
from compiler.declare.module import DeclaringModule
from compiler.faults.contracts import MISPLACED_VERIFY, UNKNOWN_MODE
from compiler.model.conditions import ADMITS, INVARIANT, MUST, WILL, old_suffix
from compiler.model.entries import Contract, Mode, Procedure, TypeName, Visibility, own_arguments
from compiler.model.solver import Solver
from compiler.model.types import BOOL, NEVER, SELF, STRING, U64, UNIT, NamedType, Passing
from compiler.syntax import tree as ast
from compiler.syntax.walking import descendants


def declare_contract(cx: Context, node: ast.Procedure) -> Contract:
    must, will = (node.sequent.must, node.sequent.will) if node.sequent else ([], [])
    return Contract(
        _written_mode(cx),
        [parameter.name for parameter in node.parameters],
        [each.text for each in must],
        [each.text for each in will],
        len(olds_in(will)),
    )


def _written_mode(cx: Context) -> Mode:
    written = [attribute for attribute in cx.header.attributes if attribute.name == "verify"]
    for second in written[1:]:
        cx.report(second, MISPLACED_VERIFY, problem="this procedure already has a `verify` attribute")
    if not written:
        return Mode.DEFAULT
    match written[0]:
        case ast.Attribute(
            arguments=[ast.Attribute(name="static" | "dynamic" | "trusted" as name, arguments=[], value=None)]
        ):
            return Mode(name)
    cx.report(written[0], UNKNOWN_MODE)
    return Mode.DEFAULT


def register_conditions(module: DeclaringModule, node: ast.Procedure | ast.TypeDeclaration) -> None:
    for suffix in suffixes_of(node):
        module.makers[node.header.key + suffix] = (
            partial(_of_procedure, module, node, suffix)
            if isinstance(node, ast.Procedure)
            else partial(_of_type, module, node)
        )


def _of_type(module: DeclaringModule, node: ast.TypeDeclaration) -> Procedure:
    name = module.world.get(TypeName, module.path(node.header.key))
    whole = NamedType(name.path, own_arguments(name.generics))
    return Procedure(
        name.path + INVARIANT,
        Visibility.PRIVATE,
        name.generics,
        len(name.generics),
        module.world.shape(name.path).constraints,
        [Passing(type_) for type_ in (whole, STRING, U64, U64)],
        UNIT,
        (),
        whole,
    )


def _of_procedure(module: DeclaringModule, node: ast.Procedure, suffix: str) -> Procedure | None:
    origin = module.world.get(Procedure, module.path(node.header.key))
    declared = Procedure(
        origin.path + suffix,
        Visibility.PRIVATE,
        origin.generics,
        origin.inherited_generics,
        origin.constraints,
        [Passing(parameter.type) for parameter in origin.parameters],
        UNIT,
        (),
        origin.owner,
        form=origin.form,
    )
    if suffix == MUST:
        return declared
    if suffix == ADMITS:
        return replace(declared, result=BOOL) if origin.owner == SELF else None
    if suffix != WILL:  # an `@old` is checked here only for its type; its faults come with the bodies
        cx = new_context(Solver(module.world), module.name, node.header, [])
        return replace(declared, result=condition_function(cx, node, suffix, declared).result)
    assert node.sequent is not None
    olds, named = olds_in(node.sequent.will), _named_at_exit(node.sequent)
    parameters = [
        Passing(UNIT if passed.moves and written.name not in named else passed.type)
        for written, passed in zip(node.parameters, origin.parameters, strict=True)
    ]
    kept = [module.world.get(Procedure, origin.path + old_suffix(index)).result for index in range(len(olds))]
    result = UNIT if origin.result is NEVER else origin.result
    return replace(declared, parameters=[*parameters, *map(Passing, (result, *kept))])


def _named_at_exit(sequent: ast.Sequent) -> set[str]:
    earlier = {id(part) for part in descendants(olds_in(sequent.will))}
    return names_in(
        [
            part
            for part in descendants(sequent.will)
            if isinstance(part, ast.Name | ast.Path) and id(part) not in earlier
        ]
    )
