"""Which procedures of interfaces a procedure stands for, where either has conditions (§12.4.6, §12.5.6)."""

from compiler.model.entries import Callee, Contract, Procedure, own_arguments
from compiler.model.substitution import Substitution


def note_refinement(given: Procedure, required: Procedure, arguments: Substitution) -> None:
    """Record in `given`'s contract that it implements `required`, for the prover to compare their conditions.

    `arguments` are the interface's.
    """
    theirs = required.contract
    if (theirs is None or not theirs.will) and (given.contract is None or not given.contract.must):
        return
    inherited = (arguments[each.name] for each in required.generics[: required.inherited_generics])
    callee = Callee(required.path, (*inherited, *own_arguments(given.generics[given.inherited_generics :])))
    contract = given.contract = given.contract or Contract()
    if callee not in contract.refines:
        contract.refines.append(callee)
