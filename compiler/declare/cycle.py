"""The entry of this phase: the modules of one import cycle to their interfaces."""

from collections.abc import Mapping, Sequence
from functools import partial

from compiler.declare.conformance import check_implementations
from compiler.declare.entry_point import check_entry_point
from compiler.declare.interfaces import (
    declare_interface_name,
    declare_requirements,
    implementation_owner,
    index_implementations,
    interface_owner,
)
from compiler.declare.module import DeclaringModule, Owner, check_attributes, visibility_of
from compiler.declare.types import alias_cycle, declare_alias, declare_shape, declare_type_name, type_owner
from compiler.declare.values import binding_cycle, declare_binding, declare_procedure
from compiler.diagnostics import Diagnostic, Reporter, has_errors
from compiler.faults.declarations import FOREIGN_OWNER
from compiler.faults.names import REDECLARED
from compiler.model.builtin import is_std
from compiler.model.entries import Alias, Constraints, Entry, GrantName, Names
from compiler.model.types import ERROR
from compiler.model.world import World, definition_key, members_key, reflected_key
from compiler.names.scopes import UseExpansion, declared_names, own_scope
from compiler.syntax import tree as ast
from compiler.syntax.words import ENTRY_MODULE


def declare_cycle(
    world: World, outlines: Mapping[str, Sequence[ast.Item]], diagnostics: list[Diagnostic]
) -> dict[str, dict[str, Entry]]:
    lacks_names = has_errors(diagnostics)  # a generator has failed
    modules = open_cycle(world, outlines, diagnostics)
    for module in modules:
        module.scope.heads.lacks_names |= lacks_names
    interfaces = {module.name: module.interface() for module in modules}
    for module in modules:
        for check in module.postponed:
            check()
        check_implementations(module)
        if module.name == ENTRY_MODULE:
            check_entry_point(module)
    return interfaces


def open_cycle(
    world: World, outlines: Mapping[str, Sequence[ast.Item]], diagnostics: list[Diagnostic]
) -> list[DeclaringModule]:
    """Form the scopes. From then on `world` works out each entry of these modules when it is asked for it."""

    def reporter(module: str, key: str) -> Reporter:
        return Reporter(module, key, diagnostics)

    modules = [
        DeclaringModule(world, own_scope(world, name, items, reporter), items, diagnostics)
        for name, items in outlines.items()
    ]
    world.in_progress = {module.name: module.entry for module in modules}
    uses = [(module.scope, item) for module in modules for item in module.items.values() if isinstance(item, ast.Use)]
    UseExpansion(world, {module.name: module.scope for module in modules}, reporter).run(uses)
    for module in modules:
        module.index_implementations = partial(index_implementations, module)
        for item in module.items.values():
            _register(module, item)
    return modules


def _register(module: DeclaringModule, item: ast.Item) -> None:
    """Say how each entry of `item` is made."""
    header, makers = item.header, module.makers
    key = header.key
    if header.owner and key.rpartition(".")[2] != header.name:
        module.context(header).report(header, REDECLARED, name=header.name)
    if members := module.members(key):
        module.entries[members_key(key)] = Names(sorted({member.header.name for member in members}))
    if header.attributes and isinstance(item, ast.Import | ast.Use | ast.Grant | ast.Implementation):
        check_attributes(module.context(header), ())
    if isinstance(item, ast.Procedure | ast.TypeDeclaration) and item.has_conditions:
        from compiler.declare.conditions import register_conditions  # few programs have contracts

        register_conditions(module, item)
    match item:
        case ast.Procedure():
            if item.names_owner and isinstance(module.items.get(header.owner), ast.Interface):
                module.context(header).report(header, FOREIGN_OWNER, owner=header.owner)
            makers[key] = lambda: declare_procedure(module, item, _owner(module, header))
        case ast.TypeDeclaration():
            makers[key] = partial(declare_type_name, module, item)
            makers[definition_key(key)] = partial(declare_shape, module, item)
            if any(attribute.name == "reflect" for attribute in header.attributes):
                paths = [module.path(member.header.key) for member in members if isinstance(member, ast.Procedure)]
                module.entries[reflected_key(key)] = Names(paths)
        case ast.Alias():
            makers[key] = lambda: declare_alias(module, item, _owner(module, header))
            module.on_cycle[key] = partial(alias_cycle, module, item)
        case ast.Interface():
            makers[key] = partial(declare_interface_name, module, item)
            makers[definition_key(key)] = partial(declare_requirements, module, item)
        case ast.Binding():
            for name in declared_names(item):
                if module.scope.names[name].header is header:
                    makers[name] = partial(declare_binding, module, item, name)
                    module.on_cycle[name] = partial(binding_cycle, module, item, name)
        case ast.Grant():
            makers[key] = lambda: GrantName(module.path(key), visibility_of(module.context(header), header.visibility))


def _owner(module: DeclaringModule, header: ast.Header) -> Owner | None:
    if not header.owner:
        return None
    match node := module.items.get(header.owner):
        case ast.TypeDeclaration():
            return type_owner(module, node)
        case ast.Interface():
            return interface_owner(module, node)
        case ast.Implementation():
            return implementation_owner(module, node)
    alias = module.entry(header.owner)
    if isinstance(alias, Alias) and is_std(module.name):  # how built-in types get their members
        return Owner(alias.generics, alias.constraints or Constraints(), alias.type)
    module.context(header).report(header, FOREIGN_OWNER, owner=header.owner)
    return Owner([], Constraints(), ERROR)
