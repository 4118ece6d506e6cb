"""The audit stage: the grants that a module needs, and where.

A body can use no grant that its sequent lacks, so declarations say it all, those of destructors included. The two
exceptions are followed up: an initialiser has no sequent, and a closure's grants are in the type that carries it out.
"""

from collections.abc import Iterable, Iterator

from compiler.actions.protocol import GENERATED_ITEMS, NEEDS, OUTLINE, Action, Need, Result, ResultMetadata
from compiler.check.bindings import check_binding
from compiler.check.bodies import new_context
from compiler.diagnostics import Span
from compiler.model.entries import Alias, Global, Procedure, TypeName
from compiler.model.solver import Solver
from compiler.model.types import GrantSet, Type, walk
from compiler.model.world import World
from compiler.names.scopes import declared_names
from compiler.packages import demangle
from compiler.syntax import tree as ast
from compiler.syntax.stored import decode_items
from compiler.tables import decode, encode


def audit(action: Action, world: World) -> Result:
    module, needs = action.subject, []
    generated = decode_items(action.inputs[GENERATED_ITEMS]) if GENERATED_ITEMS in action.inputs else []
    for item in decode(list[ast.Item], action.inputs[OUTLINE]) + generated:
        header = item.header
        name = ", ".join(declared_names(item)) if isinstance(item, ast.Binding) else header.key
        span = Span(module, header.key, header.at, header.end)
        grants = {
            demangle(grant) for grant in _grants(world, module, item) if not grant.startswith(("$", "comptime::"))
        }
        needs += [Need(grant, demangle(f"{module}::{name}"), span) for grant in sorted(grants)]
    return Result(ResultMetadata(grants=sorted({need.grant for need in needs})), {NEEDS: encode(needs)})


def _grants(world: World, module: str, item: ast.Item) -> Iterator[str]:
    if isinstance(item, ast.Binding):
        entries = [world.entry(module, name) for name in declared_names(item)]
        if any(isinstance(entry, Global) and entry.is_computed for entry in entries):
            return
        cx = new_context(Solver(world), module, item.header, [])  # its faults are for the check stage to report
        cx.frame.grants, cx.frame.infers_grants, cx.folds = set(), True, True
        check_binding(cx, item.binding)
        yield from cx.frame.grants
        yield from _carried_by(entry.type for entry in entries if isinstance(entry, Global))
        return
    match entry := world.entry(module, item.header.key):
        case Procedure():
            yield from entry.grants
            yield from ["ffi::call"] if entry.linkage else ()  # a bare symbol may take the place of one of libc's
            yield from _carried_by([entry.result, *(parameter.type for parameter in entry.parameters)])
        case TypeName():
            variants = world.shape(entry.path).variants
            yield from _carried_by(field.type for variant in variants for field in variant.fields)
        case Alias() if entry.type is not None:
            yield from _carried_by([entry.type])


def _carried_by(types: Iterable[Type]) -> Iterator[str]:
    for type_ in types:
        yield from (grant for part in walk(type_) if isinstance(part, GrantSet) for grant in part.grants)
