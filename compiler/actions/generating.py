"""The stages that give objects."""

from compiler.actions.protocol import (
    FORM,
    INSTANCE,
    IR,
    OBJECT,
    OPTIONS,
    ORDER,
    Action,
    InstanceRequest,
    Notice,
    Result,
)
from compiler.codegen.backend import compile_text
from compiler.codegen.objects import complete, define_instance
from compiler.codegen.procedures import define
from compiler.codegen.program import define_start
from compiler.codegen.unit import Unit, instance_name
from compiler.flow.startup import Initialiser
from compiler.mir.modules import CheckedModule, initialiser_symbol
from compiler.model.entries import Callee, Procedure, module_of
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.options import Options
from compiler.tables import decode, encode


def _unit(action: Action, world: World) -> Unit:
    return Unit(Solver(world), decode(Options, action.inputs[OPTIONS]))


def _finish(action: Action, unit: Unit) -> Result:
    modules, instances = complete(unit)
    requests = [
        InstanceRequest(instance_name(callee), _home(unit.world, callee), encode(callee)) for callee in instances
    ]
    output = compile_text(unit.text(), unit.options, action.inputs.get(FORM, b"object").decode())
    return Result(Notice(imports=modules, instances=requests), {OBJECT: output})


def _home(world: World, callee: Callee) -> str:
    return module_of(callee.path) if world.get(Procedure, callee.path).has_body else ""


def generate(action: Action, world: World) -> Result:
    unit, module = _unit(action, world), decode(CheckedModule, action.inputs[IR])
    for binding in module.bindings:
        unit.define_binding(binding)
    constants = {initialiser_symbol(binding.initialiser) for binding in module.bindings if binding.constant is not None}
    skipped = constants.union(module.generic)
    for body in module.bodies:
        if body.path not in skipped:
            try:
                define(unit, body, {}, body.path, "hidden")
            except Exception as error:
                error.add_note(f"in `{body.anchor}`")
                raise
    return _finish(action, unit)


def instantiate(action: Action, world: World) -> Result:
    unit = _unit(action, world)
    define_instance(unit, decode(Callee, action.inputs[INSTANCE]), "hidden")
    return _finish(action, unit)


def start(action: Action, world: World) -> Result:
    unit = _unit(action, world)
    define_start(unit, decode(list[Initialiser], action.inputs[ORDER]))
    return _finish(action, unit)
