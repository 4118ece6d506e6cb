"""The conditions of a sequent (§12.4). A precondition is checked on entry, in the debug profile."""

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.conversions import convert
from compiler.check.formats import unless
from compiler.faults.expressions import PRECONDITION_NOT_BOOL
from compiler.model.types import BOOL, UNIT
from compiler.syntax import tree as ast


def preconditions(cx: Context, sequent: ast.Sequent | None) -> list[typed.Expression]:
    if sequent is None:
        return []
    if sequent.will:
        cx.not_compiled(sequent.will[0], "postconditions")
    grants, cx.frame.grants, cx.is_predicate = cx.frame.grants, set(), True
    predicates = [convert(cx, cx.check(node, BOOL), BOOL, PRECONDITION_NOT_BOOL) for node in sequent.must]
    cx.frame.grants, cx.is_predicate = grants, False
    return [
        typed.DebugOnly(UNIT, holds.at, holds.end, unless(cx, holds, [], holds, f"precondition violated: {text}"))
        for holds, text in zip(predicates, sequent.must_texts, strict=True)
    ]
