"""What only a condition may contain: `forall`, `exists` and implication (§12.9.4)."""

from compiler.check import build, names
from compiler.check import tree as typed
from compiler.check.calls import call_value
from compiler.check.context import Context
from compiler.check.conversions import convert
from compiler.check.loops import each_of
from compiler.faults.contracts import BAD_DOMAIN, QUANTIFIER_OUTSIDE_CONDITION
from compiler.faults.expressions import CONDITION_NOT_BOOL
from compiler.model.types import BOOL, NEVER, UNIT, FunctionType, Type
from compiler.syntax import tree as ast


def quantifier(cx: Context, node: ast.Quantifier, wanted: Type) -> typed.Expression:
    word = "forall" if node.universal else "exists"
    if not cx.is_predicate:
        return cx.fail(node, QUANTIFIER_OUTSIDE_CONDITION, word=word)
    decided = typed.Label()

    def giving(value: bool) -> typed.Expression:
        return typed.Leave(NEVER, node.at, node.end, decided, build.constant(BOOL, int(value), node))

    def test() -> typed.Expression:
        holds = convert(cx, cx.check(node.predicate, BOOL), BOOL, CONDITION_NOT_BOOL)
        settles = build.negation(holds) if node.universal else holds
        return typed.If(UNIT, node.at, node.end, settles, giving(not node.universal))

    domain = cx.check(node.domain)
    search = each_of(cx, ast.NamePattern(node.at, node.domain.at, node.name), domain, test)
    if search is None:
        return cx.fail(domain, BAD_DOMAIN, word=word, type=domain.type)
    return typed.Target(BOOL, node.at, node.end, decided, build.block(node, search, giving(node.universal)))


def arrow(cx: Context, node: ast.Pipeline, wanted: Type) -> typed.Expression:
    """Check `P => Q`: a pipeline, or inside a condition an implication, unless `Q` can be called."""
    if not cx.is_predicate or node.type is not None:
        return names.pipeline(cx, node, wanted)
    stage = node.stage
    is_named = isinstance(stage, ast.Name | ast.Path)
    then = names.meaning_of(cx, names.as_path(stage)) if isinstance(stage, ast.Name | ast.Path) else cx.check(stage)
    if not isinstance(then, typed.Expression) or (is_named and isinstance(then.type, FunctionType)):
        return names.pipeline(cx, node, wanted)
    if isinstance(then.type, FunctionType):
        return call_value(cx, then, [node.value], node)
    given, then = (convert(cx, side, BOOL, CONDITION_NOT_BOOL) for side in (cx.check(node.value, BOOL), then))
    return typed.Binary(BOOL, node.at, node.end, "||", build.negation(given), then)
