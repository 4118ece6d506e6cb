"""The stages that give objects.

In the debug profile an edit does not regenerate its module. The procedures that changed become a further object, a
*layer*, and their old definitions are made weak, so that the linker prefers the new ones. In release a module is
always one object, which keeps the executable independent of the order of edits.
"""

from functools import partial

from msgspec import Struct

from compiler.actions.parts import Parts
from compiler.actions.protocol import (
    FORM,
    INSTANCE,
    IR,
    LAYERS,
    OBJECT,
    OPTIONS,
    ORDER,
    PARTS,
    TEST_VARIABLE,
    TESTS,
    Action,
    InstanceRequest,
    Notice,
    Result,
    object_name,
)
from compiler.codegen.backend import compile_text
from compiler.codegen.elf import weakened
from compiler.codegen.objects import complete, define_instance
from compiler.codegen.procedures import define
from compiler.codegen.program import define_start
from compiler.codegen.unit import Unit, instance_name, linker_name
from compiler.flow.startup import Initialiser
from compiler.mir.modules import CheckedItem, CheckedModule
from compiler.model.entries import Callee, Procedure, module_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.options import Options
from compiler.tables import decode, encode

_MOST_LAYERS = 8


class _Needs(Struct, array_like=True):
    """What one item's code refers to."""

    modules: list[str]
    instances: list[InstanceRequest]


def _needs(unit: Unit) -> _Needs:
    modules, instances = complete(unit)
    return _Needs(
        modules,
        [InstanceRequest(instance_name(callee), _home(unit.world, callee), encode(callee)) for callee in instances],
    )


def _home(world: World, callee: Callee) -> str:
    return module_of(callee.path) if world.get(Procedure, callee.path).has_body else ""


def _unit(action: Action, world: World) -> Unit:
    return Unit(Solver(world), decode(Options, action.inputs[OPTIONS]))


def _whole(action: Action, unit: Unit) -> Result:
    needs = _needs(unit)
    output = compile_text(unit.text(), unit.options, action.inputs.get(FORM, b"object").decode())
    return Result(Notice(imports=needs.modules, instances=needs.instances), {OBJECT: output})


def _define(unit: Unit, item: CheckedItem) -> None:
    for binding in item.bindings:
        unit.define_binding(binding)
    if all(binding.constant is None for binding in item.bindings):
        define(unit, item.decoded_body(), {}, item.path, "hidden")


def generate(action: Action, world: World) -> Result:
    unit = _unit(action, world)
    items = {
        key: item for key, item in decode(CheckedModule, action.inputs[IR]).items() if item.body and not item.is_generic
    }
    if unit.options.is_release or FORM in action.inputs or not unit.options.target.is_elf:
        for item in items.values():
            _define(unit, item)
        return _whole(action, unit)
    return _layered(action, world, unit, items)


def _layered(action: Action, world: World, unit: Unit, items: CheckedModule) -> Result:
    def compute(item: CheckedItem, own_world: World) -> bytes:
        unit.start_item(Solver(own_world))
        _define(unit, item)
        return encode(_needs(unit))

    earlier = decode(list[list[str]], action.earlier[LAYERS]) if LAYERS in action.earlier else []
    parts = Parts(world, action.earlier.get(PARTS) if len(earlier) < _MOST_LAYERS else None)
    notice, modules = Notice(), set()
    instances: dict[InstanceRequest, None] = {}
    for key, item in items.items():
        needs = decode(
            _Needs, parts.get(key, encode((item.body, item.bindings, action.inputs[OPTIONS])), partial(compute, item))
        )
        modules.update(needs.modules)
        instances |= dict.fromkeys(needs.instances)
    kept = items.keys() - set(parts.redone)
    layers, objects = [], []
    for index, keys in enumerate(earlier):
        if live := [key for key in keys if key in kept]:
            code = action.earlier[object_name(index)]
            paths = [
                path for key in live for path in (items[key].path, *(binding.path for binding in items[key].bindings))
            ]
            layers.append(live)
            objects.append(code if live == keys else weakened(code, set(map(linker_name, paths))))
    if parts.redone:
        layers.append(parts.redone)
        objects.append(compile_text(unit.text(), unit.options))
    notice.imports, notice.instances = sorted(modules), list(instances)
    outputs = {object_name(index): code for index, code in enumerate(objects)}
    return Result(notice, outputs | {PARTS: parts.encoded(), LAYERS: encode(layers)}, worked_on=parts.redone)


def instantiate(action: Action, world: World) -> Result:
    unit = _unit(action, world)
    define_instance(unit, decode(Callee, action.inputs[INSTANCE]), "hidden")
    return _whole(action, unit)


def start(action: Action, world: World) -> Result:
    unit = _unit(action, world)
    chooser = None
    if TESTS in action.inputs:
        from compiler.codegen.tests import define_chooser

        chooser = define_chooser(unit, decode(dict[str, str], action.inputs[TESTS]), TEST_VARIABLE)
    define_start(unit, decode(list[Initialiser], action.inputs[ORDER]), chooser)
    return _whole(action, unit)
