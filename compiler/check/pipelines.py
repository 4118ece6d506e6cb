"""An operator whose last operand is a pipeline, as in `a * b => f`.

A pipeline is a postfix form, so that is `a * f(b)` (Table 8.3.1). Release 0.1 read it as `f(a * b)`. So that its
programs go on working, an expression that is well-typed only in that reading keeps it, with a warning.
"""

from typing import cast

from msgspec.structs import replace

from compiler.check import tree as typed
from compiler.check.context import Context, ValueRule
from compiler.check.conversions import try_convert
from compiler.faults.warnings import LOOSE_PIPELINE
from compiler.model.types import HOLE, Type, mentions
from compiler.positions import Extent
from compiler.syntax import tree as ast

_Operator = ast.Binary | ast.Unary | ast.Allocate | ast.Range


def or_loose_pipeline(rule: ValueRule) -> ValueRule:
    """The `rule` of an operator, which falls back on the old reading."""

    def check(cx: Context, node: _Operator, wanted: Type) -> typed.Expression:
        pipeline = _trailing_pipeline(node)
        if pipeline is None or pipeline is cx.tried_pipeline:
            return rule(cx, node, wanted)
        outer, cx.tried_pipeline = cx.tried_pipeline, pipeline
        checked = _either_reading(cx, rule, node, pipeline, wanted)
        cx.tried_pipeline = outer
        return checked

    return check


def _either_reading(
    cx: Context, rule: ValueRule, node: _Operator, pipeline: ast.Pipeline, wanted: Type
) -> typed.Expression:
    diagnostics, frame = cx.report.diagnostics, cx.frame
    known, grants, labels, was_reachable = len(diagnostics), set(frame.grants), set(frame.labels), cx.is_reachable
    undeclared = list(cx.undeclared_grants)

    def fits(checked: typed.Expression) -> bool:
        return len(diagnostics) == known and (mentions(wanted, HOLE) or try_convert(checked, wanted) is not None)

    if fits(tight := rule(cx, node, wanted)):
        return tight
    faults = diagnostics[known:]
    del diagnostics[known:]
    frame.grants, frame.labels, cx.is_reachable, cx.undeclared_grants = grants, labels, was_reachable, undeclared
    if not fits(loose := cx.check(_loosened(node, pipeline), wanted)):
        diagnostics[known:] = faults
        return tight
    end = _first_stage(pipeline).value.end
    warning = cx.warn(Extent(node.at, end), LOOSE_PIPELINE)
    warning.fix("put it in parentheses", node.at, node.at, "(", is_sure=True)
    warning.fix("put it in parentheses", end, end, ")", is_sure=True)
    return loose


def _last_operand(node: ast.Expression) -> ast.Expression | None:
    if isinstance(node, ast.Binary):
        return node.right
    if isinstance(node, ast.Range):
        return node.stop
    return node.operand if isinstance(node, ast.Unary | ast.Allocate) else None


def _trailing_pipeline(node: ast.Expression) -> ast.Pipeline | None:
    """The pipeline with which `node` ends. Parentheses widen the span of what they enclose, which shows them."""
    last = _last_operand(node)
    while last is not None and (inner := _last_operand(last)) is not None and inner.end == last.end:
        last = inner
    return last if isinstance(last, ast.Pipeline) and last.at == last.value.at else None


def _first_stage(pipeline: ast.Pipeline) -> ast.Pipeline:
    inner = pipeline.value
    return _first_stage(inner) if isinstance(inner, ast.Pipeline) and inner.at == inner.value.at else pipeline


def _loosened(node: ast.Expression, pipeline: ast.Pipeline) -> ast.Pipeline:
    """`a * b => f => g` as `(a * b) => f => g`."""
    first = _first_stage(pipeline)

    def without_stages(part: ast.Expression) -> ast.Expression:
        if isinstance(part, ast.Binary):
            return replace(part, right=without_stages(part.right), end=first.value.end)
        if isinstance(part, ast.Range) and part.stop is not None:
            return replace(part, stop=without_stages(part.stop), end=first.value.end)
        if isinstance(part, ast.Unary | ast.Allocate):
            return replace(part, operand=without_stages(part.operand), end=first.value.end)
        return first.value

    def fed(stage: ast.Pipeline) -> ast.Pipeline:
        is_first = stage is first or not isinstance(stage.value, ast.Pipeline)
        return replace(
            stage, at=node.at, value=without_stages(node) if is_first else fed(cast(ast.Pipeline, stage.value))
        )

    return fed(pipeline)
