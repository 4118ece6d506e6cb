"""Bringing local names into scope. No name hides another without `shadow` (§6.2.4, §6.3)."""

from compiler.check import tree as typed
from compiler.check.context import Context, Exit
from compiler.check.literals import unit
from compiler.check.permissions import narrowed
from compiler.diagnostics import DiagnosticKind
from compiler.faults.names import NOTHING_TO_SHADOW, PROTECTED_NAME, REDECLARED, SHADOW_IN_SAME_SCOPE, SILENT_SHADOW
from compiler.model.builtin import PROTECTED_NAMES
from compiler.model.entries import Used
from compiler.model.types import CONST, Passing
from compiler.positions import Located
from compiler.syntax import tree as ast


def declare(
    cx: Context, variable: typed.Variable, *, shadows: bool, if_nothing_hidden: DiagnosticKind = NOTHING_TO_SHADOW
) -> None:
    variable.frame, variable.depth = len(cx.frames) - 1, len(cx.scopes)
    variable.loop_depth = cx.loop_depth
    if variable.name != "_":
        claim_name(cx, variable.name, variable, shadows, if_nothing_hidden, variable.keyword_at)
        cx.variables[variable.name] = variable
        cx.usage.unused[variable] = None
        if cx.recorder is not None:
            cx.recorder.variable(cx, variable, variable)


def claim_name(
    cx: Context, name: str, where: Located, shadows: bool, if_nothing_hidden: DiagnosticKind, keyword_at: int | None
) -> None:
    hidden = cx.variables.get(name)
    hides = hidden is not None or name in cx.local_items or name in cx.generics or cx.view.reserves(name)
    if name in PROTECTED_NAMES:
        cx.report(where, PROTECTED_NAME, name=name)
    elif name in cx.scopes[-1]:
        diagnostic = cx.report(where, SHADOW_IN_SAME_SCOPE if shadows else REDECLARED, name=name)
        if hidden is not None:
            diagnostic.note("the other one is here", hidden)
    elif hidden is None and _is_uncertain(cx, name):
        pass
    elif shadows and not hides and cx.view.lookup(name) is None:
        cx.report(where, if_nothing_hidden, name=name)
    elif hides and not shadows:
        at = where.at if keyword_at is None else keyword_at
        diagnostic = cx.report(where, SILENT_SHADOW, name=name).fix("say so", at, at, "shadow ", is_sure=True)
        diagnostic.note("the outer one is here" if hidden else f"this module has an item `{name}`", hidden)
    cx.scopes[-1].setdefault(name, hidden)


def _is_uncertain(cx: Context, name: str) -> bool:
    """Whether only text with an error says that something else has this name."""
    if name in cx.local_items:
        return cx.local_items[name] == ast.UNPARSED
    entry = cx.world.entry(cx.module, name)
    return isinstance(entry, Used) and not entry.target


def local_item(cx: Context, node: ast.LocalItem, exit_: Exit | None) -> typed.Expression:
    if node.name:
        claim_name(cx, node.name, node, node.shadow, NOTHING_TO_SHADOW, node.start)
        cx.variables.pop(node.name, None)
        cx.local_items = {**cx.local_items, node.name: node.key}
    return unit(node)


def parameter_variable(cx: Context, node: ast.Parameter, passed: Passing) -> typed.Variable:
    role = typed.Role.OWNER if passed.moves else typed.Role.LENT if passed.permission is CONST else typed.Role.ALIAS
    variable = typed.Variable(node.name, passed.type, node.at, node.end, role, passed.permission)
    variable.has_written_permission = passed.permission is not CONST
    declare(cx, variable, shadows=node.shadow)
    if role is not typed.Role.LENT:  # the caller gives something up for it, which may be the point
        cx.usage.unused.pop(variable, None)
    return variable


def use_variable(cx: Context, variable: typed.Variable, where: Located) -> typed.Expression:
    cx.usage.unused.pop(variable, None)
    variable.last_use_at = max(variable.last_use_at, where.at)
    if cx.recorder is not None:
        cx.recorder.variable(cx, variable, where)
    for frame in cx.frames[variable.frame + 1 :]:
        frame.captures.setdefault(variable, typed.Capture(variable))
    place = typed.Local(variable.type, where.at, where.end, variable)
    return narrowed(cx, place) if cx.narrowings else place
