"""Whether an implementation asks no more, and promises no less, than its interface (§12.4.6, §12.5.6).

Only an exact counterexample is an error. Where the prover cannot tell, both postconditions are checked at run time;
but a `static` procedure counts on its precondition, so that has to be proved.
"""

from collections.abc import Sequence

from compiler.diagnostics import DiagnosticKind, Report
from compiler.faults.contracts import STRONGER_PRECONDITION, TOO_HARD, WEAKER_POSTCONDITION
from compiler.model.conditions import MUST, derived
from compiler.model.entries import Callee, Contract, Procedure, own_arguments
from compiler.model.solver import Solver
from compiler.model.types import CONST, Type, spell_path
from compiler.positions import Located
from compiler.prove.calls import postcondition
from compiler.prove.invariants import assume_valid
from compiler.prove.machine import Machine, TooHardError, Violation
from compiler.prove.memory import State
from compiler.prove.paths import run
from compiler.prove.verdicts import Named, explain, refute


def prove_refinements(
    solver: Solver, path: str, where: Located, report: Report, *, is_static: bool, wraps: bool
) -> None:
    """Unless a proof counts on it, the verdict is the same in both profiles: it takes integers to have no bounds."""
    given = solver.world.get(Procedure, path)
    for required in given.contract.refines if given.contract else ():
        m = Machine(solver.under(given.constraints), run, wraps=wraps and is_static)
        try:
            _Comparison(m, given, required, where, report).run(is_static=is_static)
        except TooHardError:
            if is_static:
                report(where, TOO_HARD, name=given.name)


class _Comparison:
    def __init__(self, m: Machine, given: Procedure, required: Callee, where: Located, report: Report) -> None:
        self.m = m
        self.given = given
        self.required = required
        self.where = where
        self.report = report

    def run(self, *, is_static: bool) -> None:
        m, given, required = self.m, self.given, self.required
        own, theirs = given.contract or Contract(), m.world.get(Procedure, required.path).contract or Contract()
        itself, before = Callee(given.path, own_arguments(given.generics)), m.memory.start()
        entry = [
            self._unknown(before, name, m.solver.normalise(passed.type, {}))
            for name, passed in zip(own.parameters, given.parameters, strict=True)
        ]
        then = [each.value for each in entry]
        if theirs.must:
            m.assume(before, m.kept(m.evaluate(before, derived(required, MUST), then).violations))
        if own.must:
            was_exact = m.terms.is_exact
            asked = m.evaluate(before, derived(itself, MUST), then).violations
            self._judge(before, asked, STRONGER_PRECONDITION, entry, needs_proof=is_static)
            m.terms.is_exact = was_exact
        if own.will and theirs.will:
            after = before.fork(before.condition)
            result = self._unknown(after, "result", m.solver.normalise(given.result, {}))
            exit_ = [
                each if passed.permission is CONST else self._unknown(after, each.name, each.type)
                for each, passed in zip(entry, given.parameters, strict=True)
            ]
            now = [each.value for each in exit_]
            m.assume(after, m.kept(postcondition(m, before, after, itself, then, now, result.value)))
            promised = postcondition(m, before, after, required, then, now, result.value)
            olds = [
                old._replace(name=f"@old({old.name})") for old, new in zip(entry, exit_, strict=True) if old is not new
            ]
            self._judge(after, promised, WEAKER_POSTCONDITION, [result, *exit_, *olds], needs_proof=False)

    def _unknown(self, state: State, name: str, type_: Type) -> Named:
        value = self.m.terms.fresh(type_)
        assume_valid(self.m, state, value, type_)
        return Named(name, value, type_)

    def _judge(
        self,
        state: State,
        violations: Sequence[Violation],
        fault: DiagnosticKind,
        shown: Sequence[Named],
        *,
        needs_proof: bool,
    ) -> None:
        m = self.m
        for violation in violations if m.terms.is_exact or needs_proof else ():
            doubt = refute(m, state.condition, violation.condition)
            if doubt is not None and (doubt.model is not None or needs_proof):
                name, required = self.given.name, spell_path(self.required.path)
                explain(
                    m, self.report(self.where, fault, text=violation.text, name=name, required=required), doubt, shown
                )
                return
