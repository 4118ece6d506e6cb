"""Warnings about a body without errors, from the notes that the checker took on its way through."""

from collections.abc import Iterator
from itertools import pairwise

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.diagnostics import Diagnostic, Reporter
from compiler.faults.warnings import DISCARDED_ERROR, UNNEEDED_GRANT, UNREACHABLE_CODE, UNUSED_VARIABLE
from compiler.model.builtin import BUILTIN_GRANTS, HEAP_GRANT
from compiler.model.errors import may_hold_error
from compiler.model.types import SELF, is_concrete, without_state
from compiler.syntax import tree as ast
from compiler.syntax.walking import descendants


def warnings_about(cx: Context, item: ast.Procedure | ast.Binding) -> list[Diagnostic]:
    variables, grants = list(_unused_variables(cx, item)), list(_unneeded_grants(cx, item))
    report = Reporter(cx.module, item.header.key, list(cx.usage.warnings))
    for value in cx.usage.discarded:
        if may_hold_error(cx.solver, value.type):
            report(value, DISCARDED_ERROR, type=value.type)
    if not (variables or grants or cx.usage.unreached):
        return report.diagnostics
    nodes = list(descendants(item))
    if any(map(_may_go_unchecked, nodes)):
        return report.diagnostics
    for variable in variables:
        report(variable, UNUSED_VARIABLE, name=variable.name)
    for grant in grants:
        if str(grant) != HEAP_GRANT or not any(isinstance(node, ast.Closure) for node in nodes):  # it may escape
            report(grant, UNNEEDED_GRANT, grant=grant, procedure=item.header.name)
    for block in (node for node in nodes if isinstance(node, ast.Block)):
        statements = [each for each in block.statements if not isinstance(each, ast.LocalItem)]
        for last, first in pairwise(statements):
            if id(first) in cx.usage.unreached and id(last) not in cx.usage.unreached:
                report(first, UNREACHABLE_CODE).note("nothing runs after this", last)
    return report.diagnostics


def _unused_variables(cx: Context, item: ast.Procedure | ast.Binding) -> Iterator[typed.Variable]:
    """The variables that are never used. An owner with a destructor may be held only for that, so it does not count."""
    for variable in cx.usage.unused:
        is_global = isinstance(item, ast.Binding) and variable.depth == 1
        is_guard = variable.role is typed.Role.OWNER and cx.solver.needs_drop(variable.type)
        is_guard = is_guard and not may_hold_error(cx.solver, variable.type)
        is_needed = variable.role is typed.Role.LENT and not _could_be_dropped(variable, item)
        if not (variable.name.startswith("_") or is_global or is_guard or is_needed):
            yield variable


def _could_be_dropped(parameter: typed.Variable, item: ast.Procedure | ast.Binding) -> bool:
    """Whether only the body has a say in the parameter. It may serve to infer a type, or to show a state."""
    header, type_ = item.header, parameter.type
    return (
        isinstance(item, ast.Procedure)
        and parameter.frame == 0
        and not (header.visibility == "public" or header.owner or header.attributes or header.name.startswith("_"))
        and not (item.has_conditions or (isinstance(item.body, ast.Block) and not item.body.statements))
        and is_concrete(type_)
        and without_state(type_) == type_
    )


def _unneeded_grants(cx: Context, item: ast.Procedure | ast.Binding) -> Iterator[ast.Path]:
    """The built-in grants that a procedure lists and never needs.

    A behavior's default body may list more, for its overrides.
    """
    if isinstance(item, ast.Procedure) and item.sequent is not None and cx.self_type != SELF:
        unneeded = BUILTIN_GRANTS - cx.usage.grants
        if not item.header.name.startswith("_") and all(each.name == "inline" for each in item.header.attributes):
            yield from (grant for grant in item.sequent.grants if str(grant) in unneeded)


def _may_go_unchecked(node: object) -> bool:
    """Whether `node` is compile-time code, of which the configuration decides how much is checked."""
    return isinstance(node, ast.Comptime | ast.Quote)
