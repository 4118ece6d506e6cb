"""What goes into one object: a module's own procedures, or instances of generic ones.

In the debug profile each instance is compiled once, apart from its users, and shared by all. In release,
an object has private copies of the instances that it uses, and sees the small procedures of other modules, so that
LLVM can inline them. A module of `std` always has its own copies, so that no program has to make them.
"""

from functools import lru_cache
from itertools import islice

from compiler.codegen.procedures import define
from compiler.codegen.unit import Unit, instance_name, symbol
from compiler.diagnostics import Reporter
from compiler.flow.drop_elaboration import elaborate_drops
from compiler.mir import tree as mir
from compiler.mir.derived import derive
from compiler.model.builtin import UNWIND, is_std
from compiler.model.entries import Callee, Procedure, arguments_for, module_of
from compiler.model.world import World
from compiler.tables import BODIES, decode, table_name

_MAXIMUM_COPIES = 20_000
_INLINING_DEPTH = 3
"""How many calls away, not counting instances, an inlined procedure may be. It bounds how far an edit spreads."""


def shared_body(world: World, path: str) -> mir.Body | None:
    data = world.ask(table_name(BODIES, module_of(path)), path)
    return None if data is None else _decoded_body(data)


@lru_cache(maxsize=1 << 9)
def _decoded_body(data: bytes) -> mir.Body:
    """Generating code never changes a body, so all its instances share one."""
    return decode(mir.Body, data)


def define_instance(unit: Unit, callee: Callee, linkage: str) -> None:
    declared = unit.world.get(Procedure, callee.path)
    if declared.has_body:
        body = shared_body(unit.world, callee.path)
        assert body is not None, f"{callee} has no body"
    else:
        body = derive(unit.solver, callee)
        elaborate_drops(body, Reporter(declared.module, "", []))
    define(unit, body, arguments_for(declared.generics, callee.arguments), instance_name(callee), linkage)


def complete(unit: Unit) -> tuple[list[str], list[Callee]]:
    """Add what the definitions so far inline, and give the modules and instances that they still need."""
    modules, instances = unit.modules, []
    depths = [0] * len(unit.callees)
    callees = list(unit.callees)
    for position, callee in enumerate(callees):
        depth = depths[position]
        if unit.copies_instances and symbol(instance_name(callee)) in unit.definitions:
            continue
        if not callee.arguments:
            modules.add(module_of(callee.path))
            is_wanted = unit.options.is_release and (depth < _INLINING_DEPTH or is_std(callee.path))
            if is_wanted and (body := shared_body(unit.world, callee.path)):
                define(unit, body, {}, callee.path, "available_externally")
            depth += 1
        elif unit.copies_instances and position < _MAXIMUM_COPIES:
            define_instance(unit, callee, "internal")
        else:
            instances.append(callee)
        added = list(islice(reversed(unit.callees), len(unit.callees) - len(callees)))
        callees += reversed(added)
        depths += [depth] * len(added)
    return sorted(modules - {module_of(UNWIND)}), instances  # which is no module, but the start of the program
