"""What all conditions share: they are pure `bool`s, and a false one panics with its own text (§12.2.3)."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context, Frame, failed
from compiler.check.conversions import convert
from compiler.check.literals import unit
from compiler.check.responsibility import consume, require_copy
from compiler.check.scoping import use_variable
from compiler.diagnostics import DiagnosticKind
from compiler.faults.contracts import (
    IMPURE_INVARIANT,
    IMPURE_OLD,
    IMPURE_POSTCONDITION,
    IMPURE_PRECONDITION,
    INVARIANT_NOT_BOOL,
    OLD_IN_INVARIANT,
    OLD_INSIDE_OLD,
    OLD_NAMES_LOCAL,
    OLD_OUTSIDE_POSTCONDITION,
    POSTCONDITION_NOT_BOOL,
    PRECONDITION_NOT_BOOL,
    RESULT_IN_INVARIANT,
    RESULT_IN_PRECONDITION,
)
from compiler.faults.expressions import IMPURE_PREDICATE
from compiler.faults.memory import NOT_COPY
from compiler.model.conditions import VIOLATE
from compiler.model.types import BOOL, HOLE, STRING, U64, UNIT, Type
from compiler.positions import Located, anchor_id
from compiler.syntax import tree as ast
from compiler.syntax.walking import descendants

RESULT = "result"


class Clause(NamedTuple):
    """A kind of condition, and its codes for the faults that all kinds can have."""

    kind: str
    not_bool: DiagnosticKind
    impure: DiagnosticKind
    names_result: DiagnosticKind | None = None
    uses_old: DiagnosticKind | None = None


PRECONDITION = Clause(
    "precondition",
    PRECONDITION_NOT_BOOL,
    IMPURE_PRECONDITION,
    RESULT_IN_PRECONDITION,
    OLD_OUTSIDE_POSTCONDITION,
)
POSTCONDITION = Clause("postcondition", POSTCONDITION_NOT_BOOL, IMPURE_POSTCONDITION)
INVARIANT = Clause("invariant", INVARIANT_NOT_BOOL, IMPURE_INVARIANT, RESULT_IN_INVARIANT, OLD_IN_INVARIANT)


class Checked(NamedTuple):
    holds: typed.Expression
    kind: str
    text: str


@contextmanager
def purely(cx: Context, impure: DiagnosticKind) -> Iterator[None]:
    """Check a condition inside this context: any effect is reported as `impure`, and no jump leaves the expression."""
    outer = cx.frame, cx.is_predicate, cx.is_reachable
    cx.frame = cx.frames[-1] = Frame(set(), regions=cx.frame.regions, captures=cx.frame.captures)
    cx.is_predicate = True
    known = len(cx.mentions.pure_calls)
    with cx.restating(impure, only=IMPURE_PREDICATE):
        yield
    for call in cx.mentions.pure_calls[known:]:
        call.code = impure.code
    cx.frame, cx.is_predicate, cx.is_reachable = outer
    cx.frames[-1] = cx.frame


def checked(cx: Context, clause: Clause, node: ast.Predicate) -> Checked:
    for part in descendants(node.holds):
        if clause.uses_old and isinstance(part, ast.Old):
            return Checked(cx.fail(part, clause.uses_old), clause.kind, node.text)
        if clause.names_result and isinstance(part, ast.Name) and part.name == RESULT:
            return Checked(cx.fail(part, clause.names_result), clause.kind, node.text)
    with purely(cx, clause.impure):
        return Checked(convert(cx, cx.check(node.holds, BOOL), BOOL, clause.not_bool), clause.kind, node.text)


def site(cx: Context, where: Located, code: str = "") -> list[typed.Expression]:
    """The last arguments of `VIOLATE`."""
    values: list[tuple[Type, int | str]] = [(STRING, code), (U64, anchor_id(cx.module, cx.header.key)), (U64, where.at)]
    return [build.constant(type_, value, where) for type_, value in values]


def enforced(cx: Context, predicate: Checked, reported: Iterable[typed.Expression] = ()) -> typed.Expression:
    holds = predicate.holds
    kind, text = (build.constant(STRING, each, holds) for each in (predicate.kind, predicate.text))
    failure = build.call(cx, holds, VIOLATE, kind, text, *(reported or site(cx, holds)))
    return typed.If(UNIT, holds.at, holds.end, holds, unit(holds), failure)


def names_in(node: object) -> set[str]:
    """The names of values that `node` may mention. The first segment of a path is one in `value::method()`."""
    return {
        part.name if isinstance(part, ast.Name) else part.segments[0].name
        for part in descendants(node)
        if isinstance(part, ast.Name) or (isinstance(part, ast.Path) and part.segments)
    }


def olds_in(will: Iterable[ast.Predicate]) -> list[ast.Old]:
    """The outermost `@old` expressions of a postcondition."""
    found: list[ast.Old] = []
    for part in descendants(list(will)):
        if isinstance(part, ast.Old) and not (found and part.at < found[-1].end and found[-1].at < part.at):
            found.append(part)
    return found


def old_value(cx: Context, node: ast.Old, later: object) -> typed.Expression:
    """The operand of `node`, as it is evaluated on entry. `later` is the syntax that declares names after that."""
    own = _declared_in(node)
    unborn = {RESULT, *_declared_in(later)} - own - cx.variables.keys()
    for part in descendants(node.operand):
        if isinstance(part, ast.Old):
            return cx.fail(part, OLD_INSIDE_OLD)
        if isinstance(part, ast.Name) and part.name in unborn and not cx.view.declares(part.name):
            return cx.fail(part, OLD_NAMES_LOCAL, name=part.name)
    with purely(cx, IMPURE_OLD):
        value = cx.check(node.operand, HOLE)
    if require_copy(cx, value.type, value):
        return consume(cx, value)
    cx.report(value, NOT_COPY, type=value.type).note("`@old` keeps a copy, so give it a part, such as a length")
    return failed(value)


def _declared_in(node: object) -> set[str]:
    return {part.name for part in descendants(node) if isinstance(part, ast.NamePattern | ast.Quantifier)}


def old(cx: Context, node: ast.Old, wanted: Type) -> typed.Expression:
    kept = cx.olds.get(node.at)
    if kept is None:
        return cx.fail(node, OLD_OUTSIDE_POSTCONDITION)
    return use_variable(cx, kept, node)
