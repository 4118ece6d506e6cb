"""When a condition is checked (§12.8).

Every check is compiled in every mode, so that the mode never changes what is well-formed; one that is not wanted is
behind a branch that is never taken. Those are what the prover reads as its obligations.
"""

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.faults.expressions import IMPURE_PREDICATE
from compiler.model.builtin import is_std
from compiler.model.conditions import MUST, derived
from compiler.model.entries import Callee, Mode, Procedure
from compiler.model.facts import PureCall
from compiler.model.types import ERASED, UNIT
from compiler.packages import package_of
from compiler.positions import Located

_WHEN = {
    Mode.DEFAULT: typed.When.DEBUG,
    Mode.DYNAMIC: typed.When.ALWAYS,
    Mode.STATIC: typed.When.OWED,
    Mode.TRUSTED: typed.When.SKIPPED,
}


def mode_of(cx: Context, procedure: Procedure) -> Mode:
    """The verification mode of `procedure`. `--verify` applies only to the package that is being built."""
    if procedure.contract is not None and procedure.contract.mode is not Mode.DEFAULT:
        return procedure.contract.mode
    return cx.default_mode if package_of(procedure.path) == package_of(cx.module) else Mode.DEFAULT


def when(cx: Context) -> typed.When:
    """When a contract check in the current procedure runs."""
    cx.mentions.has_conditions = True
    return _WHEN[cx.mode]


def guarded(moment: typed.When, where: Located, *checks: typed.Expression) -> typed.Guarded:
    return typed.Guarded(UNIT, where.at, where.end, moment, build.block(where, *checks))


def precondition(cx: Context, callee: Callee, *, is_direct: bool = True) -> typed.Precondition | None:
    """The precondition check that a caller of `callee` makes, if any.

    A call through a value or a witness, or inside a condition, is made in the default mode.
    """
    procedure = cx.world.get(Procedure, callee.path)
    if procedure.contract is None or not procedure.contract.must:
        return None
    cx.mentions.has_conditions = True
    is_erased = callee.arguments[:1] == (ERASED,)
    check = replace(derived(callee, MUST), dispatched=is_erased)
    caller = cx.mode if is_direct and not is_erased and not cx.is_predicate else Mode.DEFAULT
    theirs = mode_of(cx, procedure)
    if caller is Mode.STATIC:
        return typed.Precondition(check, typed.When.OWED)
    if theirs is Mode.DYNAMIC and procedure.has_body and not callee.dispatched:
        return None  # it checks for itself, whoever calls it
    if Mode.DYNAMIC in (caller, theirs):
        return typed.Precondition(check, typed.When.ALWAYS)
    return typed.Precondition(check, typed.When.SKIPPED if Mode.TRUSTED in (caller, theirs) else typed.When.DEBUG)


def require_pure(cx: Context, call: typed.Call) -> None:
    """Whether a procedure writes a module variable is known only once the whole program has been checked."""
    if any(parameter.is_mutable_view for parameter in call.parameters):
        if not any(map(typed.is_place, call.arguments)):  # a place has been reported as written
            cx.report(call, IMPURE_PREDICATE, what="may change a value")
    elif isinstance(callee := call.callee, Callee) and (callee.arguments or not is_std(callee.path)):
        cx.mentions.pure_calls.append(PureCall(callee, cx.header.key, call.at, call.end))
