"""A summary in words, as far as it binds a procedure's callers. A release that makes a new claim may break one.

Only public fields are named, so that a change of what is hidden changes no claim unless it changes its kind.
"""

from compiler.borrowck.paths import WITHIN, StepKind, is_indirect
from compiler.borrowck.places import READ_ONLY, Place
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import (
    NO_EFFECTS,
    Call,
    CallKind,
    Change,
    ChangeKind,
    Rule,
    Summary,
    decoded_summary,
    is_whole_argument,
)
from compiler.model.builtin import is_std
from compiler.model.entries import Visibility, module_of
from compiler.model.solver import Solver
from compiler.model.threads import unshared_part
from compiler.model.types import (
    UNIT,
    NamedType,
    PointerType,
    SliceType,
    Type,
    UnionType,
    WitnessType,
    is_concrete,
    walk,
)
from compiler.model.witnesses import table_of
from compiler.model.world import World
from compiler.tables import SUMMARIES, table_name

GIVES_CODE = "gives code that "
_VARIABLE = "a module variable"
_DEMANDS = {
    Rule.CONSTANT: "lets a thread view {}",
    Rule.UNSHARED: "lets a thread view {}",
    Rule.ATOMIC: "shares {} with a thread",
    Rule.SENT: "needs {} to be static",
    Rule.DETACHED: "needs {} to be static",
    Rule.KEPT: "needs {} to be static",
    Rule.SHAREABLE: "lets a thread view {}",
    Rule.PURE: "runs a callback in a condition",
    Rule.NO_COPY: "gives a view of a generic value that some instances copy",
}


def claims_of(world: World, path: str, result: Type) -> set[str]:
    """The claims of the procedure or initialiser at `path`, with those of the code that it hands out."""
    found = _claims(world, summary := _summary_at(world, path), result)
    handed_out = _code_in(world, summary)
    for code in handed_out:
        summary = _summary_at(world, code)
        found |= {GIVES_CODE + claim for claim in _claims(world, summary, UNIT, is_held=True)}
        handed_out += [each for each in _code_in(world, summary) if each not in handed_out]
    return found


def claims_of_type(solver: Solver, type_: NamedType) -> set[str]:
    destructors = [each for each in solver.owned_types(type_) if solver.destructor(each) and not solver.container(each)]
    claims = {
        "needs its views until it is destroyed": any(solver.holds_views(each) for each in destructors),
        "cannot be shared between threads": unshared_part(solver, type_) is not None,
    }
    return {claim for claim, is_made in claims.items() if is_made}


def _summary_at(world: World, path: str) -> Summary:
    data = world.ask(table_name(SUMMARIES, module_of(path)), path)
    return NO_EFFECTS if data is None else decoded_summary(data)


def _code_in(world: World, summary: Summary) -> list[str]:
    """The closures, and the procedures behind witnesses, that a caller may get."""
    solver, found = Solver(world), list[str]()
    for label in {each.target for each in summary.stores if not each.holder.is_own}:
        code = label.root.callee
        if code is not None and label.kind is RootKind.CLOSURE:
            found.append(code.path)
        elif code is not None and len(code.arguments) > 1 and isinstance(witness := code.arguments[1], WitnessType):
            members = table_of(solver, witness, code.arguments[0]) if is_concrete(code.arguments[0]) else []
            found += [solver.resolve(member).path for member in members]
    return found


def _claims(world: World, summary: Summary, result: Type, *, is_held: bool = False) -> set[str]:
    """Code that `is_held` has its closure or the value of its witness before its other arguments."""
    words = _Words(world, summary, result, 0 if is_held else 1)
    can_be_written = any(isinstance(each, PointerType | SliceType) for each in walk(result))
    found = {_DEMANDS[each.rule].format(words.place(each.place)) for each in summary.demands}
    for store in summary.stores:
        if not store.holder.is_own and not store.target.is_label and store.target.kind < RootKind.CONSTANT:
            found.add(f"lets {words.place(store.holder, is_holder=True)} view {words.place(store.target)}")
        if can_be_written and store.holder.kind is RootKind.RESULT and store.target.flags & READ_ONLY:
            found.add(f"makes {words.place(store.holder, is_holder=True)} read-only")
    writes = (each.place for each in summary.writes if not is_whole_argument(each.place))
    found |= {f"may change {words.place(each)}" for each in writes if each.kind is RootKind.ARGUMENT}
    moving = (each.place for each in summary.writes if each.kind is ChangeKind.REPLACE)
    found |= {f"may change {words.place(each)}" for each in moving if each.kind is RootKind.VARIABLE}
    found |= {f"needs {words.change(each.change)} to spare {words.place(each.view)}" for each in summary.requirements}
    for call in filter(_runs_callers_code, summary.calls):
        found.add(f"makes {words.call(call)}" if call.target.callee.path else "calls a callback")
        given = {words.place(each) for places in call.arguments[1:] for each in words.sources(places)}
        found |= {f"lends {each} to {words.call(call)}" for each in given}
    return found


def _runs_callers_code(call: Call) -> bool:
    """The bounds of `std`, such as `Eq`, are left out: nearly every change of a generic body would be a new claim."""
    kind = call.target.kind
    return kind is not CallKind.DROP and (kind is not CallKind.PROCEDURE or not is_std(call.target.callee.path))


def gives_out_variable(claim: str) -> bool:
    return _VARIABLE in claim and claim.split(" that ")[-1].startswith(("lets", "lends"))


def without_variables(claims: frozenset[str]) -> frozenset[str]:
    """For a package whose variables no caller can view, so that nothing which is done to them binds one."""
    return frozenset(claim for claim in claims if _VARIABLE not in claim)


class _Words:
    def __init__(self, world: World, summary: Summary, result: Type, first: int) -> None:
        """`first` is the number by which users know the first argument."""
        self._world = world
        self._first = first
        self._gives_union = isinstance(result, UnionType)
        self._summary = summary
        self._calls = {call.name: call for call in summary.calls}

    def sources(self, places: tuple[Place, ...]) -> list[Place]:
        """What `places` are or view, less the temporaries that only carry an argument's value."""
        stores = self._summary.stores
        carried = [
            each.target for each in stores if any(each.holder.base is place.base for place in places if place.is_own)
        ]
        return [
            each
            for each in (*carried, *(place for place in places if not place.is_own))
            if each.kind < RootKind.CONSTANT
        ]

    def place(self, place: Place, *, is_holder: bool = False) -> str:
        if place.kind is RootKind.PRIVATE:
            return "what a callback gives" if place.is_opaque else "a local"
        if place.kind > RootKind.RESULT:
            return _VARIABLE
        number = place.root.number + self._first
        text = "its result" if place.kind is RootKind.RESULT else f"argument {number}" if number else "itself"
        if place.kind is RootKind.RESULT and self._gives_union and place.slot and place.slot[0].owner:
            text = f"a `{place.slot[0].owner.rpartition('::')[2]}` in its result"
        for step in place.steps:
            if is_indirect(step) or step is WITHIN or (step.owner and step.kind is not StepKind.FIELD):
                break
            if step.owner:
                field = self._world.shape(step.owner).variants[step.variant].fields[step.index]
                if field.visibility is not Visibility.PUBLIC:
                    break
                text += f".{field.name}"
            elif step.kind is StepKind.FIELD:
                text += f".{step.index}"
        text = f"what {text} views" if place.is_symbolic else text
        return f"the inside of {text}" if place.is_loose and not is_holder else text

    def change(self, change: Change) -> str:
        if change.kind is ChangeKind.CALL:
            return self.call(self._calls[change.place]) if change.place in self._calls else "a callback"
        return f"{'the end' if change.kind is ChangeKind.END else 'a change'} of {self.place(change.place)}"

    def call(self, call: Call) -> str:
        if call.target.kind is CallKind.DROP:
            return "a destructor"
        member = call.target.callee.path.rpartition(".")[2]
        return f"a call of `{member}`" if member else "a callback"
