"""Checking on past a statement that has a syntax error, with no error that only follows from that one."""

from compiler.check import tree as typed
from compiler.check.context import Context, Exit, failed
from compiler.check.exits import leave_with
from compiler.syntax import tree as ast


def invalid(cx: Context, node: ast.Invalid, exit_: Exit | None) -> typed.Expression:
    """The statement may have declared any of its names, and may have left by any exit with any value."""
    variables = dict(cx.variables)
    for fragment in node.fragments if cx.recorder is not None else ():  # an editor wants types here too
        cx.flow(fragment)
    for name in node.names:
        if cx.variables.get(name) is not variables.get(name):
            continue  # a fragment has declared it
        if node.is_binding or not (name in cx.variables or name in cx.local_items or cx.view.lookup(name)):
            if name in cx.variables:
                cx.scopes[-1].setdefault(name, cx.variables.pop(name))
            cx.local_items = {**cx.local_items, name: ast.UNPARSED}
    cx.is_reachable = False  # nothing is known to follow it, so no `result` is known to be missing
    for way_out in (exit_, cx.frame.results, cx.frame.returns, *(each.end for each in cx.frame.breakables)):
        if way_out is not None:
            leave_with(cx, failed(node), way_out, node)
    return failed(node)
