"""A summary in words, as far as it binds a procedure's callers. A release that makes a new claim may break one.

Only public fields are named, so that a change of what is hidden changes no claim unless it changes its kind.
"""

from compiler.borrowck.paths import WITHIN, StepKind, is_indirect
from compiler.borrowck.places import Place
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import Call, CallKind, Change, ChangeKind, Rule, Summary, is_whole_argument
from compiler.model.entries import Visibility
from compiler.model.world import World

_VARIABLE = "a module variable"
_DEMANDS = {
    Rule.CONSTANT: "lets a thread view {}",
    Rule.UNSHARED: "lets a thread view {}",
    Rule.ATOMIC: "shares {} with a thread",
    Rule.SENT: "needs {} to be static",
    Rule.DETACHED: "needs {} to be static",
    Rule.KEPT: "needs {} to be static",
    Rule.NO_COPY: "gives a view of a generic value that some instances copy",
}


def claims_of(world: World, summary: Summary) -> set[str]:
    words = _Words(world, summary)
    found = {_DEMANDS[each.rule].format(words.place(each.place)) for each in summary.demands}
    for store in summary.stores:
        if not store.holder.is_own and not store.target.is_label and store.target.kind < RootKind.CONSTANT:
            found.add(f"lets {words.place(store.holder, is_holder=True)} view {words.place(store.target)}")
    writes = (each.place for each in summary.writes if not is_whole_argument(each.place))
    found |= {f"may change {words.place(each)}" for each in writes if each.kind is RootKind.ARGUMENT}
    moving = (each.place for each in summary.writes if each.kind is ChangeKind.REPLACE)
    found |= {f"may change {words.place(each)}" for each in moving if each.kind is RootKind.VARIABLE}
    found |= {f"needs {words.change(each.change)} to spare {words.place(each.view)}" for each in summary.requirements}
    for call in (each for each in summary.calls if each.target.kind in (CallKind.FUNCTION, CallKind.WITNESS)):
        given = {words.place(each) for places in call.arguments[1:] for each in words.sources(places)}
        found |= {f"lends {each} to {words.call(call)}" for each in given}
    return found


def gives_out_variable(claim: str) -> bool:
    return _VARIABLE in claim and claim.split(" that ")[-1].startswith(("lets", "lends"))


def without_variables(claims: frozenset[str]) -> frozenset[str]:
    """For a package whose variables no caller can view, so that nothing which is done to them binds one."""
    return frozenset(claim for claim in claims if _VARIABLE not in claim)


class _Words:
    def __init__(self, world: World, summary: Summary) -> None:
        self._world = world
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
        text = "its result" if place.kind is RootKind.RESULT else f"argument {place.root.number + 1}"
        for step in place.steps:
            if is_indirect(step) or step is WITHIN or (step.owner and step.kind is not StepKind.FIELD):
                break
            if step.owner:
                field = self._world.shape(step.owner).variants[step.variant].fields[step.index]
                if field.visibility is not Visibility.PUBLIC:
                    break
                text += f".{field.name}"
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
