"""Regions and allocation in them (§11.3)."""

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.calls import call_procedure
from compiler.check.context import Context, Exit
from compiler.check.members import own_member, report_no_member
from compiler.check.scoping import declare
from compiler.diagnostics import counted
from compiler.faults.memory import OUTSIDE_REGION, TOO_MANY_CARETS
from compiler.model.builtin import OPEN_ARENA
from compiler.model.types import Type
from compiler.syntax import tree as ast


def region(cx: Context, node: ast.Region, exit_: Exit | None) -> typed.Expression:
    opened = build.call(cx, node, OPEN_ARENA)
    with cx.scope():
        arena = cx.temporary(opened.type, node.arena or node)
        if node.arena is not None:
            arena.name = node.arena.name
            declare(cx, arena, shadows=node.arena.shadow)
        arena.is_var = True
        cx.frame.regions.append(arena)
        body = cx.flow(node.body, exit_)
        cx.frame.regions.pop()
    arena.type = opened.type
    return build.block(node, build.let(arena, opened), body)


def allocate(cx: Context, node: ast.Allocate, wanted: Type) -> typed.Expression:
    regions = cx.frame.regions
    if node.carets > len(regions):
        fault = TOO_MANY_CARETS if regions else OUTSIDE_REGION
        return cx.fail(node, fault, what="`^`", carets=node.carets, regions=counted(len(regions), "region"))
    arena = regions[-node.carets]
    segment = ast.Segment(node.at, node.at + node.carets, "alloc")
    found = own_member(cx, arena.type, segment)
    if found is None:
        return report_no_member(cx, [arena.type], segment, "method")
    return call_procedure(cx, found, None, [build.local(arena), node.operand], node, wanted, has_receiver=True)
