"""The procedures that the compiler derives from conditions (clause 12).

Each clause of a sequent, and each type's invariant, becomes a procedure beside its item. So a condition is resolved
in its own module wherever it is checked, it is instantiated and cached like any code, and what the prover reads is
what would have run. One that finds its condition false calls `VIOLATE`.
"""

import re
from collections.abc import Iterable, Sequence

from compiler.model.builtin import RUNTIME
from compiler.model.entries import Callee, Procedure, arguments_for
from compiler.model.solver import Solver

MUST = " (precondition)"
"""The suffix of a precondition's procedure, which takes the parameters."""
ADMITS = " (admission)"
"""The suffix of the procedure that takes an interface procedure's parameters, and gives whether its precondition holds.
"""
WILL = " (postcondition)"
"""The suffix of a postcondition's procedure, which takes the parameters, the result, and the value of each `@old`.

A `move` parameter that the postcondition never names is passed as `()`.
"""
INVARIANT = " (invariant)"
"""The suffix of an invariant's procedure, which takes the value, and the code, the anchor and the position to report.
"""
VIOLATE = f"{RUNTIME}::violate"

_SUFFIX = re.compile(r" \((?:precondition|admission|postcondition|invariant|old \d+)\)$")
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])*\'|\.\.=?|(?:\.|::)?\w+|\S')


def old_suffix(index: int) -> str:
    """The suffix of the procedure that takes the parameters, and gives the value of one `@old`."""
    return f" (old {index})"


def origin_of(name: str) -> str:
    """The key or path of the item that `name` is derived from, or else `name` itself."""
    return _SUFFIX.sub("", name) if name.endswith(")") else name


def derived(callee: Callee, suffix: str) -> Callee:
    return Callee(callee.path + suffix, callee.arguments)


def promises(solver: Solver, callee: Callee) -> list[Callee]:
    """The procedures whose postconditions a call of `callee` meets: itself or, if it has none, its interfaces'."""
    procedure = solver.world.get(Procedure, callee.path)
    if procedure.contract is None:
        return []
    return [callee] if procedure.contract.will else inherited_promises(solver, callee)


def inherited_promises(solver: Solver, callee: Callee) -> list[Callee]:
    procedure = solver.world.get(Procedure, callee.path)
    arguments = arguments_for(procedure.generics, callee.arguments)
    return [
        Callee(required.path, tuple(solver.normalise(each, arguments) for each in required.arguments))
        for required in (procedure.contract.refines if procedure.contract else ())
        if (contract := solver.world.get(Procedure, required.path).contract) and contract.will
    ]


def canonical(texts: Iterable[str], parameters: Sequence[str] = ()) -> dict[str, str]:
    """Each text, under a spelling that neither spacing nor the names of parameters change."""
    numbers = {name: f"${index}" for index, name in enumerate(parameters)}
    return {" ".join(numbers.get(token, token) for token in _TOKEN.findall(text)): text for text in texts}
