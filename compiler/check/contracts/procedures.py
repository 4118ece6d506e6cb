"""The checks around the body of a procedure or a closure (§12.4, §12.5)."""

from collections.abc import Sequence

from msgspec.structs import replace

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.contracts import modes, predicates
from compiler.check.contracts.invariants import receiver_checks
from compiler.check.contracts.predicates import POSTCONDITION, PRECONDITION, RESULT
from compiler.check.literals import unit
from compiler.model.conditions import ADMITS, MUST, WILL, inherited_promises, old_suffix
from compiler.model.entries import Callee, Contract, Mode, Procedure, own_arguments
from compiler.model.types import NEVER, UNIT
from compiler.positions import Located
from compiler.syntax import tree as ast
from compiler.syntax.words import ENTRY_MODULE


class _Checks:
    """The contract checks that run before a body, and those that run after its defers and destructors."""

    def __init__(self, cx: Context, body: typed.Expression) -> None:
        self.cx = cx
        self.body = body
        self.result = typed.Variable("", body.type, body.at, body.end, frame=len(cx.frames) - 1)
        self.before: list[typed.Expression] = []
        self.after: list[typed.Expression] = []

    def keep(self, value: typed.Expression) -> typed.Variable:
        """Evaluate `value` on entry, if the postcondition is going to be checked."""
        holder = self.cx.temporary(value.type, value)
        self.before.append(
            build.let(holder, typed.Guarded(value.type, value.at, value.end, modes.when(self.cx), value))
        )
        return holder

    def around(self) -> typed.Expression:
        body, label = self.body, typed.Label()
        if not self.before and not self.after:
            return body
        given = typed.Leave(NEVER, body.at, body.end, label, typed.Move(body.type, body.at, body.end, self.result))
        rest = [body] if body.type is NEVER else [build.let(self.result, body), *self.after, given]
        return typed.Target(body.type, body.at, body.end, label, build.block(body, *self.before, *rest))


def around_procedure(
    cx: Context, node: ast.Procedure, declared: Procedure, parameters: Sequence[typed.Variable], body: typed.Expression
) -> typed.Expression:
    checks, where = _Checks(cx, body), node.sequent or node.header
    if (contract := declared.contract) is not None:
        itself = Callee(declared.path, own_arguments(declared.generics))
        arguments = [replace(build.local(each), at=where.at, end=where.end) for each in parameters]
        if contract.must:
            check = build.call(cx, where, declared.path + MUST, *arguments, generics=itself.arguments)
            checks.before += [modes.guarded(moment, where, check) for moment in _on_entry(cx, node)]
        if contract.will:
            _promise(checks, itself, arguments, where, is_conditional=False)
        for required in inherited_promises(cx.solver, itself):
            _promise(checks, required, arguments, where, is_conditional=bool(contract.will))
    checks.after += receiver_checks(cx, declared, node.header)
    return checks.around()


def _on_entry(cx: Context, node: ast.Procedure) -> list[typed.When]:
    """The caller checks a precondition, unless every call has to or the caller is not Cursive code."""
    is_entry = (cx.module, node.header.key) == (ENTRY_MODULE, "main")
    if cx.mode is Mode.DYNAMIC or is_entry or any(each.name == "extern" for each in node.header.attributes):
        return _for_unknown_callers(cx)
    return [typed.When.ASSUMED] if cx.mode is Mode.STATIC else []


def _for_unknown_callers(cx: Context) -> list[typed.When]:
    return [typed.When.DEBUG, typed.When.ASSUMED] if cx.mode is Mode.STATIC else [modes.when(cx)]


def _promise(
    checks: _Checks, maker: Callee, arguments: Sequence[typed.Expression], where: Located, *, is_conditional: bool
) -> None:
    """Check the postcondition of `maker`; if it `is_conditional`, only in a call that met its precondition."""
    cx = checks.cx
    contract = cx.world.get(Procedure, maker.path).contract or Contract()

    def call(suffix: str, *given: typed.Expression) -> typed.Call:
        return build.call(cx, where, maker.path + suffix, *given, generics=maker.arguments)

    applies = build.local(checks.keep(call(ADMITS, *arguments))) if is_conditional and contract.must else None
    olds = [call(old_suffix(index), *arguments) for index in range(contract.olds)]
    kept = [build.local(checks.keep(_only_if(applies, each))) for each in olds]
    taken = cx.world.get(Procedure, maker.path + WILL).parameters
    named = [unit(where) if passed.type is UNIT else each for each, passed in zip(arguments, taken, strict=False)]
    check = call(WILL, *named, build.local(checks.result), *kept)
    checks.after.append(modes.guarded(modes.when(cx), where, _only_if(applies, check)))


def _only_if(applies: typed.Expression | None, value: typed.Expression) -> typed.Expression:
    return value if applies is None else typed.Guarded(value.type, value.at, value.end, applies, value)


def around_closure(
    cx: Context, node: ast.Closure, entered: Sequence[typed.Expression], body: typed.Expression
) -> typed.Expression:
    """Wrap a closure's body in the checks of its conditions. The statements `entered` bind its parameters."""
    checks, sequent = _Checks(cx, body), node.sequent
    checks.before += entered
    if sequent is not None and sequent.must:
        must = [predicates.enforced(cx, predicates.checked(cx, PRECONDITION, each)) for each in sequent.must]
        checks.before += [modes.guarded(moment, sequent, *must) for moment in _for_unknown_callers(cx)]
    if sequent is not None and sequent.will:
        outer, later = cx.olds, [sequent.will, node.body]
        olds = predicates.olds_in(sequent.will)
        cx.olds = {each.at: checks.keep(predicates.old_value(cx, each, later)) for each in olds}
        with cx.scope():
            cx.scopes[-1][RESULT], cx.variables[RESULT] = cx.variables.get(RESULT), checks.result
            will = [predicates.enforced(cx, predicates.checked(cx, POSTCONDITION, each)) for each in sequent.will]
        checks.after.append(modes.guarded(modes.when(cx), sequent, *will))
        cx.olds = outer
    return checks.around()
