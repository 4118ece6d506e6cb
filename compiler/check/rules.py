"""Which rule checks each kind of syntax."""

from compiler.check import (
    aggregates,
    assignments,
    bindings,
    casts,
    closures,
    control,
    exits,
    literals,
    loops,
    matches,
    names,
    operators,
    places,
    propagation,
    recovery,
    regions,
    scoping,
    staging,
)
from compiler.check.builtins.forms import FORMS
from compiler.check.context import FlowRule, Rules, ValueRule
from compiler.check.contracts import predicates, quantifiers
from compiler.check.pipelines import or_loose_pipeline
from compiler.diagnostics import DiagnosticKind
from compiler.faults.expressions import INLINE_ASSEMBLY, LABELLED_ARGUMENT, TYPEOF_AS_VALUE, UNFILLED_HOLE, WRONG_KIND
from compiler.syntax import tree as ast


def _not_compiled(feature: str) -> ValueRule:
    return lambda cx, node, wanted: cx.not_compiled(node, feature)


def _fault(fault: DiagnosticKind, **details: object) -> ValueRule:
    return lambda cx, node, wanted: cx.fail(node, fault, **details)


_FLOWS: dict[type, FlowRule] = {
    ast.Block: control.block,
    ast.If: control.conditional,
    ast.IfLet: matches.if_let,
    ast.Match: matches.match_expression,
    ast.Loop: loops.loop,
    ast.Labelled: loops.labelled,
    ast.Region: regions.region,
    ast.Unsafe: control.unsafe_block,
    ast.Let: bindings.let,
    ast.Defer: control.defer,
    ast.LocalItem: scoping.local_item,
    ast.Try: propagation.try_statement,
    ast.Comptime: staging.statement,
    ast.Invalid: recovery.invalid,
}

_VALUES: dict[type, ValueRule] = {
    **dict.fromkeys(_FLOWS, exits.valued),
    ast.Integer: literals.integer,
    ast.Float: literals.floating,
    ast.Boolean: literals.boolean,
    ast.Character: literals.character,
    ast.String: literals.string,
    ast.Name: names.name_expression,
    ast.Path: names.name_expression,
    ast.Tuple: aggregates.tuple_literal,
    ast.Array: aggregates.array_literal,
    ast.Repeat: aggregates.repeat,
    ast.RecordLiteral: aggregates.record_literal,
    ast.Range: or_loose_pipeline(aggregates.range_literal),
    ast.Unary: or_loose_pipeline(operators.unary),
    ast.Binary: or_loose_pipeline(operators.binary),
    ast.Cast: casts.cast_expression,
    ast.Allocate: or_loose_pipeline(regions.allocate),
    ast.Assignment: assignments.assignment,
    ast.Field: places.field_access,
    ast.Index: places.index,
    ast.Call: names.call_expression,
    ast.MethodCall: names.method_call,
    ast.Pipeline: quantifiers.arrow,
    ast.Try: propagation.try_expression,
    ast.Break: exits.break_expression,
    ast.Continue: exits.break_expression,
    ast.Return: exits.return_expression,
    ast.Result: exits.return_expression,
    ast.Closure: closures.closure,
    ast.Hole: _fault(UNFILLED_HOLE),
    ast.TypeOf: _fault(TYPEOF_AS_VALUE),
    ast.TypeOperand: _fault(WRONG_KIND, name="this", found="a type", wanted="a value"),
    ast.LabelledArgument: _fault(LABELLED_ARGUMENT),
    ast.Assembly: _fault(INLINE_ASSEMBLY),
    **dict.fromkeys((ast.Comptime, ast.Quote, ast.Embedded), staging.expression),
    ast.Old: predicates.old,
    ast.Quantifier: quantifiers.quantifier,
    ast.With: _not_compiled("a `with` block"),
}

RULES = Rules(_VALUES, _FLOWS, FORMS, exits.leave)
