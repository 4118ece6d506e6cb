"""The stages that give objects.

In the debug profile they are made of layers. In release a module is always one object, which keeps the executable
independent of the order of edits.
"""

from functools import partial

from compiler.actions.layers import Layers, graph_of, references_of
from compiler.actions.protocol import (
    DEFINED,
    FORM,
    GRAPH,
    INSTANCES,
    IR,
    LIBRARY,
    OBJECT,
    OPTIONS,
    ORDER,
    TEST_VARIABLE,
    TESTS,
    Action,
    InstanceRequest,
    Result,
    ResultMetadata,
)
from compiler.codegen.backend import compile_text
from compiler.codegen.objects import define_instance
from compiler.codegen.procedures import define
from compiler.codegen.program import define_loading, define_start
from compiler.codegen.unit import Unit
from compiler.mir.modules import CheckedItem, CheckedModule
from compiler.model.builtin import is_std
from compiler.model.entries import Callee
from compiler.model.solver import Solver
from compiler.model.world import World
from compiler.tables import decode, encode
from compiler.target.options import Options
from compiler.whole_program.facts import Initialiser


def new_unit(action: Action, world: World) -> Unit:
    return Unit(Solver(world), decode(Options, action.inputs[OPTIONS]))


def whole_object(action: Action, unit: Unit) -> Result:
    references = references_of(unit)
    output = compile_text(unit.text(), unit.options, action.inputs.get(FORM, b"object").decode())
    graph = {} if FORM in action.inputs else {GRAPH: graph_of(unit, has_tests=TESTS in action.inputs)}
    return Result(ResultMetadata(imports=references.modules, instances=references.instances), {OBJECT: output} | graph)


def _define(unit: Unit, item: CheckedItem) -> None:
    for binding in item.bindings:
        unit.define_binding(binding)
        if unit.options.has_debug_info:
            from compiler.codegen.debug_metadata import describe_binding  # no other build loads it

            describe_binding(unit, binding)
    if all(binding.constant is None for binding in item.bindings):
        define(unit, item.decoded_body(), {}, item.path, "hidden")


def generate(action: Action, world: World) -> Result:
    unit = new_unit(action, world)
    items = {
        key: item for key, item in decode(CheckedModule, action.inputs[IR]).items() if item.body and not item.is_generic
    }
    unit.copies_instances |= is_std(action.subject)
    if unit.copies_instances or FORM in action.inputs:
        for item in items.values():
            _define(unit, item)
        return whole_object(action, unit)
    layers = Layers(action, unit)
    for key, item in items.items():
        symbols = [item.path, *(binding.path for binding in item.bindings)]
        layers.add(key, encode((item.body, item.bindings)), symbols, partial(_define, unit, item))
    return layers.result()


def instantiate(action: Action, world: World) -> Result:
    """Define the instances that are asked for, and those of the same family that they need."""
    layers = Layers(action, unit := new_unit(action, world))
    wanted = decode(list[InstanceRequest], action.inputs[INSTANCES])
    known = {*decode(list[str], action.inputs[DEFINED]), *(request.name for request in wanted)}
    for request in wanted:
        define_it = partial(define_instance, unit, decode(Callee, request.callee), "hidden")
        for needed in layers.add(request.name, request.callee, [request.name], define_it).instances:
            if request.family and needed.family == request.family and needed.name not in known:
                known.add(needed.name)
                wanted.append(needed)
    result = layers.result()
    result.metadata.defines = [request.name for request in wanted]
    return result


def start(action: Action, world: World) -> Result:
    unit = new_unit(action, world)
    if LIBRARY in action.inputs:
        define_loading(unit, decode(list[Initialiser], action.inputs[ORDER]))
        return whole_object(action, unit)
    chooser = None
    if TESTS in action.inputs:
        from compiler.codegen.tests import define_chooser

        chooser = define_chooser(unit, decode(dict[str, tuple[str, bool]], action.inputs[TESTS]), TEST_VARIABLE)
    define_start(unit, decode(list[Initialiser], action.inputs[ORDER]), chooser)
    return whole_object(action, unit)
