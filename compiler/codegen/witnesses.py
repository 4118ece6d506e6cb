"""The tables of witnesses, and calls through them (§13.4.5).

A table is private to the object that needs it. Each procedure in it is a small one that takes the value by address,
whatever its type, and calls the implementation.
"""

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.codegen.function import Function
from compiler.codegen.procedures import define
from compiler.codegen.unit import VOID, Unit, instance_name, symbol
from compiler.diagnostics import discard
from compiler.flow.drop_elaboration import elaborate_drops
from compiler.mir import tree as mir
from compiler.mir.lowering import lower_function
from compiler.model.builtin import DESTROY_AT, WITNESS_TABLE
from compiler.model.entries import Callee, Procedure, arguments_for
from compiler.model.identity import type_id
from compiler.model.layout import round_up
from compiler.model.types import ERASED, Type, WitnessType
from compiler.model.witnesses import preconditions_of, table_of

_IDENTITY_SIZE = 8


def table(unit: Unit, subject: Type, witness: Type) -> str:
    assert isinstance(witness, WitnessType)
    layout, name = unit.layouts.of(subject), instance_name(Callee(WITNESS_TABLE, (subject, witness)))
    needs_drop = unit.solver.needs_drop(subject)
    words = [
        f"ptr {unit.procedure(Callee(DESTROY_AT, (subject,)), VOID, ['ptr']) if needs_drop else 'null'}",
        *(f"{unit.word} {number}" for number in (layout.size, layout.alignment)),
        f"i64 {type_id(subject)}",
    ]
    for slot, callee in enumerate(_slots(unit, witness, subject)):
        define(unit, _forwarder(unit, callee), {}, f"{name}/{slot}", "internal")
        words.append(f"ptr {symbol(f'{name}/{slot}')}")
    types = ", ".join(word.partition(" ")[0] for word in words)
    return unit.constant(f"{{{types}}} {{{', '.join(words)}}}", _IDENTITY_SIZE)


def _slots(unit: Unit, witness: WitnessType, subject: Type = ERASED) -> list[Callee]:
    """The entries of a table: its procedures, and then their preconditions, which may call the value's own."""
    procedures = table_of(unit.solver, witness, subject)
    return procedures + [
        replace(each, dispatched=subject == ERASED) for each in preconditions_of(unit.solver, procedures)
    ]


def _forwarder(unit: Unit, callee: Callee) -> mir.Body:
    solver, declared = unit.solver, unit.world.get(Procedure, callee.path)
    given = arguments_for(declared.generics, callee.arguments)
    parameters = [replace(passed, type=solver.normalise(passed.type, given)) for passed in declared.parameters]
    variables, arguments = [], list[typed.Expression]()
    for index, passed in enumerate(parameters):
        is_indirect = index == 0 or passed.is_mutable_view
        role = typed.Role.OWNER if passed.moves else typed.Role.ALIAS if is_indirect else typed.Role.LENT
        variables.append(variable := typed.Variable("", passed.type, 0, 0, role, passed.permission))
        arguments.append(typed.Move(passed.type, 0, 0, variable) if passed.moves else build.local(variable))
    call = typed.Call(solver.normalise(declared.result, given), 0, 0, callee, arguments, parameters)
    body = lower_function(solver, callee.path, "", typed.Function(variables, call.type, build.giving(call, call)))
    elaborate_drops(body, discard)
    return body


def dispatched(f: Function, callee: Callee, pair: str) -> tuple[str, str]:
    """The code to call, and the address of the value. `pair` is the address of the witness."""
    word = f.unit.word_size
    header = round_up(3 * word, _IDENTITY_SIZE) + _IDENTITY_SIZE  # the record `Table` in `std::witnesses`
    offset = header + word * _slots(f.unit, f.witnesses[pair]).index(callee)
    return f.load("ptr", f.offset(f.load("ptr", f.second_word(pair)), offset)), f.load("ptr", pair)
