"""Proving the obligations of one `static` procedure, and of its closures (§12.8.4)."""

from collections.abc import Iterator, Sequence

from compiler.diagnostics import Report
from compiler.faults.contracts import (
    BROKEN_AT_CONSTRUCTION,
    BROKEN_AT_LOOP_ENTRY,
    BROKEN_BY_CHANGE,
    BROKEN_BY_ITERATION,
    TOO_HARD,
    UNPROVED,
)
from compiler.mir import tree as mir
from compiler.mir.graph import all_bodies
from compiler.model.entries import Procedure
from compiler.model.solver import Solver
from compiler.model.types import CONST, PointerType
from compiler.positions import Located
from compiler.prove import invariants
from compiler.prove.machine import Frame, Machine, TooHardError
from compiler.prove.memory import Kind, Place, Root, State
from compiler.prove.paths import run
from compiler.prove.reach import views_of
from compiler.prove.verdicts import Named, explain, refute

_KINDS = {mir.Mode.LENT: Kind.LENT, mir.Mode.UNIQUE: Kind.UNIQUE, mir.Mode.SHARED: Kind.SHARED}
_FAULTS = {
    fault.code: fault
    for fault in (
        BROKEN_AT_CONSTRUCTION,
        BROKEN_BY_CHANGE,
        BROKEN_AT_LOOP_ENTRY,
        BROKEN_BY_ITERATION,
    )
}


def prove_procedure(solver: Solver, body: mir.Body, where: Located, report: Report, *, wraps: bool) -> None:
    declared = solver.world.get(Procedure, body.path)
    for each in all_bodies(body):
        try:
            _prove(solver.under(declared.constraints), each, declared if each is body else None, where, report, wraps)
        except TooHardError:
            report(where, TOO_HARD, name=declared.name)


def _prove(
    solver: Solver, body: mir.Body, declared: Procedure | None, where: Located, report: Report, wraps: bool
) -> None:
    """A write forgets only the module variables that have been met, so the run that counts knows all from the start."""
    variables: list[Root] = []
    while True:
        m = Machine(solver, run, wraps=wraps)
        m.memory.outside |= dict.fromkeys(variables)
        frame, roots, entry = _collect(m, body, declared, where)
        if variables == (variables := [root for root in m.memory.outside if root.kind is Kind.VARIABLE]):
            break
    for violation, at_check in m.obligations:
        if (doubt := refute(m, at_check.condition, violation.condition)) is not None:
            fault = _FAULTS.get(violation.code, UNPROVED)
            diagnostic = report(violation.where, fault, kind=violation.kind, text=violation.text)
            explain(m, diagnostic, doubt, _shown(m, frame, roots, entry, at_check))


def _collect(m: Machine, body: mir.Body, declared: Procedure | None, where: Located) -> tuple[Frame, list[Root], State]:
    """Run `body` for its obligations. Gives its parameters too, and the state on entry."""
    frame, state = m.new_frame(body, {}), m.memory.start()
    roots = [_parameter(m, frame, state, index) for index in range(1, len(body.modes) + 1)]
    m.captures = roots[: len(body.captures)]
    m.memory.is_tangled = bool(body.captures) or any(_may_tangle(m, root) for root in roots)
    if declared is not None and declared.has_receiver and declared.parameters[0].permission is not CONST:
        m.receiver = roots[0]
    for root in roots[len(body.captures) :]:
        if root != m.receiver or not _is_destructor(m, declared):
            invariants.assume_valid(m, state, m.memory.value_of(state, root), root.type)
    entry = state.fork(state.condition)
    last = run(m, frame, state)
    if last is not None and m.receiver and m.receiver.kind is not Kind.LOCAL and not _is_destructor(m, declared):
        invariants.owe_valid(m, last, Place(m.receiver), where)
    return frame, roots, entry


def _parameter(m: Machine, frame: Frame, state: State, index: int) -> Root:
    body, local = frame.body, m.local(frame, index)
    kind, type_ = _KINDS.get(body.modes[index - 1]), local.type
    if kind is None:
        state.store[local] = m.terms.fresh(type_)
        return local
    if not (body.locals[index].is_reference and isinstance(type_, PointerType)):
        frame.lent[index] = root = m.memory.root(kind, index, type_)
    else:  # nothing keeps a closure's captures apart
        root = m.memory.root(Kind.SHARED if index <= len(body.captures) else kind, index, type_.pointee)
        state.store[local] = m.memory.opaque(Place(root), type_) if body.locals[index].in_memory else Place(root)
    state.store[root] = m.terms.fresh(root.type)
    return root


def _may_tangle(m: Machine, root: Root) -> bool:
    views = views_of(m.solver, root.type)
    return root.kind is Kind.SHARED or bool(views.pointees) or views.is_wild


def _is_destructor(m: Machine, declared: Procedure | None) -> bool:
    owner = declared.owner if declared else None
    return declared is not None and declared.name == "drop" and owner is not None and bool(m.solver.destructor(owner))


def _shown(m: Machine, frame: Frame, parameters: Sequence[Root], entry: State, state: State) -> Iterator[Named]:
    """The parameters that have changed, as they were on entry, and then all parameters and locals as they are."""
    locals_ = frame.body.locals
    named = [(local.name, root) for local, root in zip(locals_[1:], parameters, strict=False) if local.name]
    for name, root in named:
        if state.store[root] is not entry.store[root]:
            yield Named(f"@old({name})", entry.store[root], root.type)
    names = {m.local(frame, index): local.name for index, local in enumerate(locals_) if index > len(parameters)}
    latest = {names[root]: root for root in state.store if names.get(root)}
    for name, root in (*named, *latest.items()):
        if not isinstance(value := state.store[root], Place):
            yield Named(name, value, root.type)
