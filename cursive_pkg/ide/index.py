"""The index of a module: each name in its text, with what it refers to.

It is made item by item, on demand, by running the checker with a recorder. An item's index is remembered with the
questions that the checker asked for it, and stands while they have the same answers, as an action's result does.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from compiler.actions.crashes import CRASHES
from compiler.actions.protocol import OUTLINE
from compiler.check.bodies import check_initialiser, check_procedure, new_context
from compiler.check.context import Context
from compiler.check.contracts.conditions import condition_function, suffixes_of
from compiler.check.recorder import Recorder
from compiler.declare.cycle import declare_cycle
from compiler.model.entries import Declared, Procedure, Used
from compiler.model.solver import Solver
from compiler.model.types import UNIT
from compiler.model.world import Asked, World
from compiler.names.paths import ModuleView
from compiler.positions import LINE
from compiler.syntax import tree as ast
from compiler.syntax.headers import member_key
from compiler.syntax.walking import descendants
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.program import Module, Program
from cursive_pkg.ide.recording import IndexRecorder, ItemIndex, Occurrence, module_occurrences
from cursive_pkg.ide.symbols import Symbol, declarations, kind_of, symbol_at

_MOST_REMEMBERED = 512


def occurrences(program: Program, module: Module, keys: Iterable[str] | None = None) -> Iterator[Occurrence]:
    """The names in these items, or else in all, with positions that count from the top of the file."""
    signatures = _signatures(program, module)
    for key in module.outline if keys is None else keys:
        found = _body(program, module, key).occurrences
        for each in (signatures[key].occurrences | found).values():
            at = module.lines.real(key, each.at)
            if module.text.after(at).startswith(each.name):  # else the compiler made the name up, as `self` for `~`
                yield each._replace(at=at)


def occurrences_at(program: Program, module: Module, position: int) -> list[Occurrence]:
    """What the name at `position`, or just before it, means. Of two meanings, the variable comes first."""
    found = [
        each for each in occurrences(program, module, module.around(position)[1]) if each.at <= position <= each.end
    ]
    return sorted(found, key=lambda each: (each.end == position, each.kind is Kind.FIELD))


def untyped_variables(program: Program, module: Module, keys: Iterable[str]) -> Iterator[Occurrence]:
    """The declarations of the variables in these items whose types are inferred."""
    for key in keys:
        index = _body(program, module, key)
        for at in sorted(index.untyped):
            if (found := index.occurrences.get((at, Kind.VARIABLE))) is not None:
                yield found._replace(at=module.lines.real(key, at))


def check_with(recorder: Recorder, world: World, module: str, item: ast.Item) -> None:
    """Check all the code in `item`, for the sake of what `recorder` hears."""

    def context() -> Context:
        return new_context(Solver(world), module, item.header, [])

    world.recorder, path = recorder, f"{module}::{item.header.key}"
    with suppress(*CRASHES):  # the diagnostics report a fault of the compiler; a query uses what it has
        if isinstance(item, ast.Procedure) and item.body and isinstance(declared := world.item(path), Procedure):
            check_procedure(context(), item, declared)
        elif isinstance(item, ast.Binding):
            check_initialiser(context(), item)
        elif isinstance(item, ast.Generator):
            from compiler.comptime.blocks import inner_context

            inner_context(context()).check(item.body, UNIT)
        if isinstance(item, ast.Procedure | ast.TypeDeclaration) and item.has_conditions:
            for suffix in suffixes_of(item):
                if isinstance(condition := world.item(path + suffix), Procedure):
                    condition_function(context(), item, suffix, condition)


class _Remembered(NamedTuple):
    source: bytes
    asked: Asked
    items: dict[str, ItemIndex]


_remembered: OrderedDict[Hashable, _Remembered] = OrderedDict()


def _remembering(
    program: Program, identity: Hashable, source: bytes, compute: Callable[[World], dict[str, ItemIndex]]
) -> dict[str, ItemIndex]:
    known = _remembered.pop(identity, None)
    if known is None or known.source != source or not _has_same_answers(program, known.asked):
        world = program.world()
        known = _Remembered(source, world.asked, compute(world))
    _remembered[identity] = known
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.popitem(last=False)
    return known.items


def _has_same_answers(program: Program, asked: Asked) -> bool:
    return all(program.answer(table, key) == was for table, answers in asked.items() for key, was in answers.items())


def _body(program: Program, module: Module, key: str) -> ItemIndex:
    def compute(world: World) -> dict[str, ItemIndex]:
        item, recorder = module.item(key), IndexRecorder(module.name, module.outline)
        check_with(recorder, world, module.name, item)
        index, nodes = recorder.items[key], list(descendants(item))
        index.untyped = set(_untyped(nodes))
        _add_generics(index, module, item, nodes)
        return {key: index}

    owner = module.syntax.get(module.outline[key].header.owner, b"")  # for the positions of its generic parameters
    return _remembering(program, (module.name, key), module.syntax[key] + owner, compute)[key]


def _untyped(nodes: Iterable[object]) -> Iterator[int]:
    for node in nodes:
        if isinstance(node, ast.Let | ast.Iteration) and node.type is None:
            yield from [node.pattern.at] if isinstance(node.pattern, ast.NamePattern) else []
        elif isinstance(node, ast.Closure):
            yield from (parameter.at for parameter in node.parameters if parameter.type is None)


def _add_generics(index: ItemIndex, module: Module, item: ast.Item, nodes: Iterable[object]) -> None:
    """A name that starts a path and means nothing else is a generic parameter of the item or of its owner."""
    generics = {
        parameter.name: Symbol(module.name, each.header.key, parameter.name, parameter.at)
        for each in (module.outline.get(item.header.owner), item)
        if isinstance(each, ast.Procedure | ast.TypeDeclaration | ast.Alias | ast.Interface | ast.Implementation)
        for parameter in each.generics.parameters
    }
    taken = {at for at, _ in index.occurrences}
    for node in nodes if generics else ():
        if isinstance(node, ast.Path) and node.segments:
            at, name = node.at, node.segments[0].name
        elif isinstance(node, ast.Name | ast.GenericParameter | ast.GrantBound):
            at, name = node.at, node.name
        else:
            continue
        if (symbol := generics.get(name)) and at not in taken:
            index.add(Occurrence(at, name, symbol, Kind.GENERIC, symbol.key == item.header.key and symbol.at == at))


def _signatures(program: Program, module: Module) -> dict[str, ItemIndex]:
    """The index of all that is outside bodies, which the declare stage resolves."""

    def compute(world: World) -> dict[str, ItemIndex]:
        recorder = world.recorder = IndexRecorder(module.name, module.outline)
        with suppress(*CRASHES):
            declare_cycle(world, {module.name: [*module.fresh_outline(), *program.generated(module.name)]}, [])
        for each in declarations(module).values():
            if each.kind is not Kind.IMPLEMENTATION:
                occurrence = Occurrence(each.where.at, each.name, each.symbol, each.kind, is_declaration=True)
                recorder.items[each.item.header.key].add(occurrence)
        view = ModuleView(world, module.name)
        for key, item in module.outline.items():
            for occurrence in _unchecked_names(view, item):
                recorder.items[key].add(occurrence)
        return recorder.items

    return _remembering(program, module.name, module.outputs[OUTLINE], compute)


def _unchecked_names(view: ModuleView, item: ast.Item) -> Iterator[Occurrence]:
    """The names in `item` that are resolved without the checker."""
    match item:
        case ast.Import() if imported := view.world.find_module(view.module, str(item.path)):
            last = item.path.segments[-1]
            yield Occurrence(last.at, last.name, Symbol(imported), Kind.MODULE)
        case ast.Use():
            yield from _used_names(view, item)
        case ast.Procedure():
            yield from _names_of_owner(view, item)
            for parameter in item.parameters if item.body is None else ():
                symbol = Symbol(view.module, item.header.key, parameter.name, parameter.at)
                yield Occurrence(parameter.at, parameter.name, symbol, Kind.PARAMETER, is_declaration=True)
        case ast.TypeDeclaration():
            for transition in item.transitions:  # `@Source::name(...) -> @Target`
                source, name, target, key = transition.source, transition.name, transition.target, item.header.key
                procedure = Symbol(view.module, member_key(key, name, source))
                yield Occurrence(transition.at + len("@"), source, Symbol(view.module, key, source), Kind.STATE)
                yield Occurrence(transition.at + len(f"@{source}::"), name, procedure, Kind.METHOD)
                yield Occurrence(transition.end - len(target), target, Symbol(view.module, key, target), Kind.STATE)


def _used_names(view: ModuleView, use: ast.Use) -> Iterator[Occurrence]:
    yield from module_occurrences(view, use.path.segments)
    last = use.path.segments[-1]
    names = use.names or [ast.UsedName(last.at, last.end, last.name, use.alias or last.name)] * (not use.wildcard)
    for name in names:
        used = view.world.entry(view.module, name.alias)
        if isinstance(used, Used) and used.is_module:
            yield Occurrence(name.at, name.name, Symbol(used.target), Kind.MODULE)
        elif isinstance(used, Used) and isinstance(target := view.lookup(name.alias), Declared):
            yield Occurrence(name.at, name.name, symbol_at(target.path), kind_of(target))


def _names_of_owner(view: ModuleView, procedure: ast.Procedure) -> Iterator[Occurrence]:
    """The type in `procedure Type.name`, and the state in `: @Source -> @Target`."""
    header, result = procedure.header, procedure.result
    if isinstance(owner := view.world.entry(view.module, header.owner) if header.owner else None, Declared):
        for separator in (".", "::") if procedure.names_owner else ():  # the text decides which of the two stands
            if (at := header.at - len(owner.name + separator)) // LINE == header.at // LINE:
                yield Occurrence(at, owner.name, symbol_at(owner.path), kind_of(owner))
        if isinstance(result, ast.Path) and result.state and str(result) == owner.name:
            yield Occurrence(result.at, owner.name, symbol_at(owner.path), kind_of(owner))
        if isinstance(result, ast.TransitionType):
            yield Occurrence(result.at + len("@"), result.source, symbol_at(owner.path, result.source), Kind.STATE)
