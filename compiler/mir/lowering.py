"""The entry of this phase, and which rule lowers each kind of typed expression."""

from collections.abc import Callable
from typing import Any, NoReturn

from compiler.check import tree as typed
from compiler.mir import calls, control, guards, patterns, places, values
from compiler.mir import tree as mir
from compiler.mir.builder import Builder, FaultyBodyError, Rules
from compiler.model.solver import Solver
from compiler.model.types import Type


def _faulty(b: Builder, node: typed.Failed, destination: mir.Place | None) -> NoReturn:
    raise FaultyBodyError


_PLACES: dict[type, Callable[[Builder, Any], mir.Place]] = {
    typed.Local: places.local,
    typed.ModuleBinding: places.module_binding,
    typed.Field: places.field,
    typed.Index: places.index,
    typed.Contents: places.contents,
    typed.Dereference: places.dereference,
    typed.Narrowed: places.narrowed,
    typed.Retyped: places.retyped,
    typed.Kept: places.kept,
    typed.Static: places.static,
    typed.Forgotten: places.forgotten,
}

_EFFECTS: dict[type, Callable[[Builder, Any], None]] = {
    typed.Let: patterns.let,
    typed.Assign: places.assign,
    typed.Rebind: places.rebind,
    typed.InitialiseBinding: places.initialise_binding,
    typed.Block: control.block,
    typed.Breakable: guards.breakable,
    typed.If: control.conditional,
    typed.Match: control.match,
    typed.Loop: control.loop,
    typed.Leave: control.leave,
}

_VALUES: dict[type, Callable[[Builder, Any, mir.Place | None], mir.Operand]] = {
    **dict.fromkeys(_PLACES, values.read),
    **dict.fromkeys(_EFFECTS, values.effect),
    typed.Failed: _faulty,
    typed.Constant: values.constant,
    typed.ConstantParameter: values.constant_parameter,
    typed.ModuleBinding: values.module_binding,
    typed.Retyped: values.retyped,
    typed.Widened: values.widened,
    typed.Sliced: values.sliced,
    typed.Cast: values.cast_,
    typed.Copy: values.copy,
    typed.Move: values.move,
    typed.AddressOf: values.address_of,
    typed.Length: values.length,
    typed.Unary: values.unary,
    typed.Binary: values.binary,
    typed.Aggregate: values.aggregate,
    typed.Repeat: values.repeat,
    typed.Steps: values.steps,
    typed.Call: calls.call,
    typed.Closure: calls.closure,
    typed.Target: control.target,
    typed.Guarded: guards.guarded,
}

_RULES = Rules(_VALUES, _PLACES, _EFFECTS)


def new_builder(solver: Solver, path: str, anchor: str, result: Type) -> Builder:
    return Builder(_RULES, solver, path, anchor, result)


def lower_function(solver: Solver, path: str, anchor: str, function: typed.Function) -> mir.Body:
    return calls.lower(new_builder(solver, path, anchor, function.result), function)
