"""A loop's `where` and `by` (§12.6.3, §12.6.4)."""

from collections.abc import Callable, Sequence

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.check.contracts import modes, predicates
from compiler.check.contracts.predicates import INVARIANT, Checked
from compiler.faults.contracts import BROKEN_AT_LOOP_ENTRY, BROKEN_BY_ITERATION, VARIANT_NOT_INTEGER
from compiler.model.entries import Mode
from compiler.model.types import BOOL, UNIT
from compiler.syntax import tree as ast

Enter = Callable[[typed.Expression], typed.Expression]


class LoopChecks:
    """The checks of one loop's invariants and variant.

    They are made in the scope of the loop's item, and a predicate that names the item is checked only as an iteration
    starts.
    """

    def __init__(self, cx: Context, node: ast.Loop) -> None:
        self._cx = cx
        self._where = node
        self._when = modes.when(cx)
        self._all = [predicates.checked(cx, INVARIANT, each) for each in node.invariants]
        names_item = [not predicates.names_in(each).isdisjoint(cx.scopes[-1]) for each in node.invariants]
        self._lasting = [each for each, is_passing in zip(self._all, names_item, strict=True) if not is_passing]
        self._passing = [each for each, is_passing in zip(self._all, names_item, strict=True) if is_passing]
        self._setup: list[typed.Expression] = []
        self._progress = [] if node.variant is None else self._variant(node.variant)

    def _enforced(self, checked: Sequence[Checked], code: str = BROKEN_BY_ITERATION.code) -> list[typed.Expression]:
        return [predicates.enforced(self._cx, each, predicates.site(self._cx, each.holds, code)) for each in checked]

    def _variant(self, node: ast.Predicate) -> list[typed.Expression]:
        """The checks of a loop's variant.

        Termination is not proved, so a `static` procedure runs them as a default one does.
        """
        cx, at, end = self._cx, node.at, node.end
        with predicates.purely(cx, INVARIANT.impure):
            value = cx.check(node.holds)
        if not cx.solver.is_integer(value.type):
            return [cx.fail(value, VARIANT_NOT_INTEGER, type=value.type)]
        now, before, is_first = (cx.temporary(type_, node) for type_ in (value.type, value.type, BOOL))
        before.is_var = is_first.is_var = True
        zero = build.constant(value.type, 0, node)
        self._setup += [build.let(before, zero), build.let(is_first, build.constant(BOOL, 1, node))]
        is_smaller = typed.Binary(BOOL, at, end, "<", build.local(now), build.local(before))
        demands = {
            "is not negative": typed.Binary(BOOL, at, end, ">=", build.local(now), zero),
            "decreases": typed.Binary(BOOL, at, end, "||", build.local(is_first), is_smaller),
        }
        steps = [
            build.let(now, value),
            *self._enforced([Checked(holds, INVARIANT.kind, f"{node.text} {text}") for text, holds in demands.items()]),
            typed.Assign(UNIT, at, end, build.local(before), build.local(now)),
            typed.Assign(UNIT, at, end, build.local(is_first), build.constant(BOOL, 0, node)),
        ]
        return [modes.guarded(typed.When.DEBUG if cx.mode is Mode.STATIC else self._when, node, *steps)]

    def at_end(self) -> typed.Expression:
        return modes.guarded(self._when, self._where, *self._enforced(self._lasting))

    def checked_loop(
        self,
        condition: typed.Expression | None,
        enter: Enter,
        body: typed.Expression,
        step: typed.Expression | None,
    ) -> typed.Expression:
        """The loop with its checks. For the prover, an invariant is owed on entry and after each step, and assumed at
        the head.

        That includes what is said of the next item, which a loop with a `step` can have without an effect.
        """
        where, has_step = self._where, step is not None

        def at_head(moment: typed.When, code: str) -> typed.Expression:
            checks = self._enforced(self._lasting, code)
            if self._passing and has_step and self._cx.mode is Mode.STATIC:
                peek = enter(build.block(where, *self._enforced(self._passing, code)))
                checks.append(peek if condition is None else typed.If(UNIT, where.at, where.end, condition, peek))
            return modes.guarded(moment, where, *checks)

        entry, head = at_head(self._when, BROKEN_AT_LOOP_ENTRY.code), condition
        if self._cx.mode is Mode.STATIC:
            goes_on = condition or build.constant(BOOL, 1, where)
            head = typed.Steps(BOOL, where.at, where.end, [at_head(typed.When.ASSUMED, "")], goes_on)
            step = build.block(where, *([step] if step else []), at_head(self._when, BROKEN_BY_ITERATION.code))
        start = modes.guarded(self._when, where, *self._enforced(self._all))
        inside = typed.Breakable(UNIT, body.at, body.end, body, self.at_end())
        rounds = typed.Loop(
            UNIT, where.at, where.end, head, enter(build.block(body, start, *self._progress, inside)), step
        )
        return build.block(where, entry, *self._setup, rounds)
