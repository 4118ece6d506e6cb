"""Naming grants, and holding each call to those of the procedure around it (§12.3)."""

from collections.abc import Collection, Iterable

from compiler.check.advice import name_here
from compiler.check.context import Context
from compiler.diagnostics import Diagnostic, DiagnosticKind, listing
from compiler.faults.comptime import RUN_TIME_GRANT
from compiler.faults.expressions import IMPURE_PREDICATE, MISSING_GRANT
from compiler.faults.foreign import GRANT_NOT_ON_TARGET
from compiler.faults.names import NO_SUCH_ITEM, UNKNOWN_GRANT, UNRESOLVED_GRANT
from compiler.model.builtin import BUILTIN_GRANTS, COMPTIME_GRANT_PREFIX, RESERVED_GRANT_NAMES
from compiler.model.entries import Bound, Callee, GrantName, Implementations, Procedure
from compiler.model.facts import Demand, DemandKind
from compiler.model.open_grants import grants_of_call
from compiler.model.platform import target_that_lacks
from compiler.model.types import SELF, GenericType, mentions, spell_grant
from compiler.model.world import ALL_IMPLEMENTATIONS
from compiler.packages import OWN_PACKAGE, package_of
from compiler.positions import Located
from compiler.syntax import tree as ast

_DECLARE = "declare what it needs"


def resolve_grants(cx: Context, paths: Iterable[ast.Path]) -> tuple[str, ...]:
    return tuple(sorted({grant for path in paths if (grant := _resolve(cx, path))}))


def _resolve(cx: Context, path: ast.Path) -> str | None:
    name = str(path)
    if name in BUILTIN_GRANTS:
        return name
    if name in cx.generics:
        return f"${name}"
    first = path.segments[0].name
    names_module = (
        len(path.segments) > 1 and first not in RESERVED_GRANT_NAMES and first in cx.world.heads(cx.module).modules
    )
    if names_module or cx.view.declares(first) or cx.view.has_module("::".join(s.name for s in path.segments[:-1])):
        with cx.restating(UNRESOLVED_GRANT, only=NO_SUCH_ITEM):
            resolved = cx.resolve(path)
        if resolved is None:
            return None
        if isinstance(resolved.item, GrantName) and not resolved.rest:
            return resolved.item.path
    cx.report(path, UNKNOWN_GRANT, name=name).suggest(name, [*BUILTIN_GRANTS, *cx.view.visible_names()])
    return None


def require_grants(cx: Context, grants: Collection[str], where: Located, user: str) -> None:
    for grant in grants:
        if grant not in cx.usage.grants and (target := target_that_lacks(cx.world, grant)) and _is_own(cx):
            cx.report(where, GRANT_NOT_ON_TARGET, procedure=cx.header.name, grant=grant, user=user, target=target)
    cx.usage.grants.update(grants)
    missing = [grant for grant in grants if grant not in cx.frame.grants]
    if not missing:
        return
    spelled = [spell_grant(grant.removeprefix(f"{cx.module}::")) for grant in missing]
    if cx.is_predicate:
        cx.report(where, IMPURE_PREDICATE, what=f"needs {listing(spelled)}")
        return
    cx.frame.grants.update(missing)  # a closure gains them, and a procedure hears of each once
    if cx.is_comptime and not all(grant.startswith((COMPTIME_GRANT_PREFIX, "$")) for grant in missing):
        cx.report(where, RUN_TIME_GRANT, user=user, grants=listing(spelled))
        return
    if cx.frame.infers_grants or _lists_unknown_grant(cx):
        return
    diagnostic = cx.report(where, MISSING_GRANT, user=user, grants=listing(spelled), procedure=cx.header.name)
    cx.undeclared_grants += [name_here(cx, diagnostic, grant) for grant in missing]
    _offer_grants(cx, diagnostic)


def _is_own(cx: Context) -> bool:
    """Whether the code is in the package being built. A dependency may offer what this target can never call."""
    return package_of(cx.module) == OWN_PACKAGE


def call_grants(cx: Context, callee: Callee, where: Located, *, is_deferred: bool = False) -> tuple[str, ...]:
    """The grants that a call of `callee` needs here. With `is_deferred`, the call is made through a function value."""
    needed = grants_of_call(cx.solver, callee)
    for bound in sorted(needed.unresolved, key=repr):
        if is_deferred or cx.frame.procedure is None or not _passes_grants_on(cx, cx.frame.procedure, bound):
            demand_grants(cx, bound, needed.grants if is_deferred else cx.frame.grants, where)
    return tuple(sorted(needed.grants))


def _passes_grants_on(cx: Context, declared: Procedure, bound: Bound) -> bool:
    """Whether every caller of `declared` sees `bound`, and so holds the grants of its open procedures.

    A caller that comes through an interface sees only the bounds on the procedure's own parameters, unless that
    interface is open itself.
    """
    if bound not in cx.solver.entailed(declared.constraints.bounds):
        return False
    own = declared.generics[declared.inherited_generics :]
    if declared.owner is None or any(mentions(bound.subject, GenericType(each.name)) for each in own):
        return True
    home = declared.path.rpartition(".")[0].partition("@")[0]
    if declared.owner == SELF:
        interfaces = [each.interface for each in cx.solver.assumed(SELF) if each.interface != home]
    else:
        found = cx.world.get(Implementations, f"{cx.module}::{ALL_IMPLEMENTATIONS}").all
        interfaces = [each.bound.interface for each in found if each.home == home]
    return all(cx.solver.has_open_procedures(each) for each in interfaces if declared.name in cx.world.members(each))


def demand_grants(cx: Context, bound: Bound, allowed: Collection[str], where: Located) -> None:
    """Have each instantiation checked: the open procedures of `bound` may need only the `allowed` grants.

    Code of `std` is exempt. It runs them from a closure or a destructor only on values that a caller has paid for.
    """
    cx.usage.grants.update(allowed)  # some instance may need them
    if not cx.is_trusted:
        demand = Demand(
            DemandKind.GRANTS, bound.subject, where.at, where.end, bound=bound, allowed=tuple(sorted(allowed))
        )
        cx.mentions.demands.append(demand)


def _offer_grants(cx: Context, diagnostic: Diagnostic) -> None:
    """Give every missing-grant error of the procedure the same fix, which lists all the missing grants."""
    listed, sequent = ", ".join(cx.undeclared_grants), cx.sequent
    if sequent is not None and sequent.grants:
        diagnostic.fix(_DECLARE, sequent.grants[-1].end, sequent.grants[-1].end, f", {listed}", is_sure=True)
    elif sequent is not None:
        diagnostic.fix(_DECLARE, sequent.inside, sequent.inside, listed + sequent.after_new_grant, is_sure=True)
    elif cx.signature_end is not None:
        diagnostic.fix(_DECLARE, cx.signature_end, cx.signature_end, f"[[ {listed} ]] ", is_sure=True)
    elif (body := cx.expression_body) is not None:  # only a block can have a sequent
        diagnostic.fix(_DECLARE, body.equals_at, body.equals_at + 1, f"[[ {listed} ]] {{", is_sure=True)
        diagnostic.fix(_DECLARE, body.at, body.at, "result ", is_sure=True)
        diagnostic.fix(_DECLARE, body.end, body.end, " }", is_sure=True)
    newest = {fix.span: fix.replacement for fix in diagnostic.fixes if fix.message == _DECLARE}
    for fix in (fix for each in cx.report.diagnostics for fix in each.fixes if fix.message == _DECLARE):
        fix.replacement = newest.get(fix.span, fix.replacement)


def _lists_unknown_grant(cx: Context) -> bool:
    """Whether the sequent has a grant that has been reported, which may be the one that is missing."""
    known = len(cx.report.diagnostics)
    is_unknown = cx.sequent is not None and not all(_resolve(cx, path) for path in cx.sequent.grants)
    del cx.report.diagnostics[known:]
    return is_unknown


def require_unsafe(cx: Context, where: Located, fault: DiagnosticKind, grant: str, user: str) -> None:
    if not cx.is_unsafe:
        cx.report(where, fault, what=user)
    require_grants(cx, [grant], where, user)
