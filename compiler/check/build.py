"""Short ways to write typed trees, for the constructs that are spelled out in terms of others."""

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.model.entries import Callee, Procedure, arguments_for
from compiler.model.types import BOOL, CONST, NEVER, UNIT, Type
from compiler.positions import Located


def local(variable: typed.Variable) -> typed.Local:
    return typed.Local(variable.type, variable.at, variable.end, variable)


def let(variable: typed.Variable, value: typed.Expression) -> typed.Let:
    return typed.Let(UNIT, value.at, value.end, typed.Bind(variable.type, variable), value)


def block(where: Located, *statements: typed.Expression) -> typed.Block:
    return typed.Block(UNIT, where.at, where.end, list(statements))


def constant(type_: Type, value: int | str, where: Located) -> typed.Constant:
    return typed.Constant(type_, where.at, where.end, value)


def negation(condition: typed.Expression) -> typed.Unary:
    return typed.Unary(BOOL, condition.at, condition.end, "!", condition)


def giving(value: typed.Expression, where: Located) -> typed.Target:
    """The body of a function that only gives `value`."""
    label = typed.Label()
    return typed.Target(value.type, where.at, where.end, label, typed.Leave(NEVER, where.at, where.end, label, value))


def call(
    cx: Context,
    where: Located,
    path: str,
    *arguments: typed.Expression,
    generics: tuple[Type, ...] = (),
    dispatched: bool = False,
) -> typed.Call:
    """A call of a procedure of `std`, with arguments that already fit it."""
    procedure = cx.world.get(Procedure, path)
    given = arguments_for(procedure.generics, generics)
    parameters = [
        replace(parameter, type=cx.solver.normalise(parameter.type, given)) for parameter in procedure.parameters
    ]
    callee = cx.solver.resolve(Callee(path, generics, dispatched))
    return typed.Call(
        cx.solver.normalise(procedure.result, given), where.at, where.end, callee, list(arguments), parameters
    )


def held(cx: Context, value: typed.Expression, steps: list[typed.Expression]) -> typed.Expression:
    """Evaluate `value` now, in `steps`, and give something that names it later. A place is not consumed."""
    if isinstance(value, typed.Constant):
        return value
    is_viewed = not cx.solver.is_copy(value.type) and typed.is_place_or_part(value)
    holder = cx.temporary(value.type, value, typed.Role.VIEW if is_viewed else typed.Role.OWNER)
    holder.permission = CONST
    steps.append(let(holder, value))
    return local(holder)
