"""What calls and destructors do to the views of the body that runs them."""

from compiler.borrowck.callees import Callees
from compiler.borrowck.exclusivity import Argument, check_apart, find_siblings, may_be_overwritten
from compiler.borrowck.locator import Locator
from compiler.borrowck.places import STATIC, THREAD, Place
from compiler.borrowck.replay import Replay
from compiler.borrowck.requirements import Effect, Settlement
from compiler.borrowck.summaries import NOTHING, CallKind, Target, Value, in_order, typed_target
from compiler.borrowck.threads import loans_of
from compiler.faults.concurrency import CAPTURE_CHANGES
from compiler.faults.memory import CALL_CHANGES_ARGUMENT
from compiler.mir import tree as mir
from compiler.model.builtin import ARENA_EMPTIERS, DESTROY, RAW_INTRINSICS, RAW_READ, SPAWN
from compiler.model.entries import Callee, Procedure
from compiler.model.types import ERASED, CodeAddressType, SliceType, Type, parts_of

_SPECIAL = frozenset({DESTROY, SPAWN, *RAW_INTRINSICS, *ARENA_EMPTIERS})


class Calls:
    def __init__(self, locator: Locator, callees: Callees) -> None:
        self.locator = locator
        self.memory = locator.memory
        self.callees = callees
        self.overwritten: set[int] = set()
        """The pointers to Copy arguments that have to point at copies instead."""
        self._sites: dict[int, int] = {}

    def site(self, key: int) -> int:
        """A number that tells what one statement allocates or calls from what others do."""
        return self._sites.setdefault(key, len(self._sites) + 1)

    def call(self, statement: mir.Call) -> Value:
        """Carry out the call, and give what its result views."""
        memory, locator, callee = self.memory, self.locator, statement.callee
        if callee is not None and self._only_reads(statement, callee):
            for operand in statement.arguments:
                locator.value(operand)
            return NOTHING
        arguments = [
            self._argument(each, mode) for each, mode in zip(statement.arguments, statement.modes, strict=True)
        ]
        result = memory.body.type_of(statement.place)
        if callee is not None and callee.path in (RAW_READ, DESTROY):
            places = locator.behind_raw_pointer(type_ := callee.arguments[0])
            if callee.path == DESTROY:
                self.drop([(type_, each) for each in places] or [(type_, None)], id(statement))
            return locator.load(places) if callee.path == RAW_READ else NOTHING
        if callee is not None and callee.path in RAW_INTRINSICS:
            types = [result, *[each.type for each in arguments]]
            locator.uses_raw_pointers |= any(memory.shapes.solver.holds_views(each) for each in types)
            return NOTHING
        if callee is not None and callee.path in ARENA_EMPTIERS:
            self._empty(arguments[0], statement)
            return NOTHING
        if callee is not None and callee.path == SPAWN:
            arguments[0].value |= loans_of(memory, arguments[0])
        find_siblings(memory, statement, arguments)
        self.overwritten.update(check_apart(memory, arguments))
        settlement = self._replayed(statement, arguments)
        effects = self._mutations(arguments, callee) + (settlement.check() if settlement else [])
        self._apply(effects, settlement)
        if effects:
            self._use_again(statement, arguments, effects)
        if settlement is None:
            return NOTHING
        if callee is None or (callee.dispatched and callee.arguments[0] == ERASED):
            self._give_away(arguments, settlement)
        value = settlement.commit()
        for holder in settlement.holders():
            locator.repointed(holder)
        return memory.types.narrowed(value, result)

    def _give_away(self, arguments: list[Argument], settlement: Settlement) -> None:
        """Unknown code may keep a closure that is moved to it, which must then view no copy of a generic parameter."""
        for argument in arguments if settlement.is_one_unknown_call() and settlement.defers() else []:
            for view in self.memory.reach(argument.value) if argument.mode is mir.Mode.MOVE else []:
                self.memory.effects.outlast_call(view.target)

    def _apply(self, effects: list[Effect], settlement: Settlement | None) -> None:
        """A call that is nothing but one of unknown code does not come after itself. Others have no known order."""
        defers = settlement is not None and settlement.defers()
        if settlement is not None and defers and not settlement.is_one_unknown_call():
            self.memory.note_unknown_call()
        for effect in effects:
            self.memory.apply(effect.change, effect.through)
        if defers:
            self.memory.note_unknown_call()

    def _only_reads(self, statement: mir.Call, callee: Callee) -> bool:
        """Whether the call does no more than use its arguments, none of which has to be copied first. Most calls do."""
        if self.memory.has_endings or mir.Mode.UNIQUE in statement.modes or mir.Mode.SHARED in statement.modes:
            return False
        return callee.path not in _SPECIAL and self.callees.is_inert(callee)

    def _argument(self, operand: mir.Operand, mode: mir.Mode) -> Argument:
        memory, type_ = self.memory, self.memory.body.type_of(operand)
        argument = Argument(operand, mode, type_ if mode in (mir.Mode.VALUE, mir.Mode.MOVE) else parts_of(type_)[0])
        if isinstance(operand, mir.Place) and mode is not mir.Mode.VALUE and mode is not mir.Mode.MOVE:
            argument.address = memory.definitions.get(operand.local)
            argument.route = self.locator.route_through([self.locator.holders[operand.local]])
            self._protect(argument)
        argument.value = self.locator.value(operand)
        argument.places = memory.followed(argument.value) if argument.route else []
        return argument

    def _protect(self, argument: Argument) -> bool:
        """Whether `argument` is Copy and has been written since it was lent. The next pass copies it."""
        held = self.memory.stored_below(argument.route[0]) if argument.route else NOTHING
        if not any(view.ending is not None and view.ending.is_certain for view in held):
            return False
        if (pointer := argument.copyable(self.memory)) is not None:
            self.overwritten.add(pointer)
            self.memory.state.pop(argument.route[0])
        return pointer is not None

    def _replayed(self, statement: mir.Call, arguments: list[Argument]) -> Settlement | None:
        callee = statement.callee
        if callee is None:
            target = typed_target(CallKind.FUNCTION, arguments[0].type)
        elif callee.dispatched and callee.arguments[0] == ERASED:
            target = Target(CallKind.WITNESS, callee)
        else:
            target = Target(CallKind.PROCEDURE, callee)
            if self.callees.is_inert(callee):
                return None
        replay = Replay(self.memory, self.callees, self.site(id(statement)))
        is_generic = callee is not None and bool(callee.arguments)
        places = [
            set(each.places)
            if each.route and each.type != ERASED
            else replay.holding(each.value, index, is_viewable=each.mode is mir.Mode.VALUE and is_generic)
            for index, each in enumerate(arguments)
        ]
        if callee is None and isinstance(arguments[0].type, CodeAddressType):
            places[0] = {STATIC}
        replay.run(target, places)
        return Settlement(replay, arguments)

    def _mutations(self, arguments: list[Argument], callee: Callee | None) -> list[Effect]:
        """Passing a place as `unique` or `shared` is a write of all of it, whatever the callee does (§11.7).

        A callee that is known to take an arena only adds to it. Any other may be generic, and exchange it for another.
        """
        memory, found = self.memory, list[Effect]()
        for index, argument in enumerate(arguments):
            is_arena = argument.is_mutable and memory.shapes.is_arena(argument.type)
            if argument.is_mutable and not (is_arena and self._takes_arena(callee, index)):
                spared = argument.route + [each.route[0] for each in argument.siblings]
                found += [Effect(memory.write_of(place, argument.type), spared) for place in argument.places]
                if not isinstance(argument.type, SliceType):
                    memory.require_writable([each for each in argument.places if memory.may_be(each, argument.type)])
        return found

    def _takes_arena(self, callee: Callee | None, index: int) -> bool:
        declared = None if callee is None else self.callees.solver.world.item(callee.path)
        return isinstance(declared, Procedure) and self.memory.shapes.is_arena(declared.parameters[index].type)

    def _use_again(self, statement: mir.Call, arguments: list[Argument], effects: list[Effect]) -> None:
        """Arguments are in use for the whole call, so the callee counts on every view that they lead to."""
        memory = self.memory
        for argument in arguments:
            operand = argument.operand
            if not argument.value or isinstance(operand, mir.Constant) or self._protect(argument):
                continue
            if may_be_overwritten(memory, argument, [each.change for each in effects], arguments, statement):
                self.overwritten.add(operand.local)
            if memory.has_endings:
                views = memory.reach(memory.stored_below(self.locator.holders[operand.local]))
                ended = [
                    view.target for view in views if view.ending and view.ending.is_certain and not view.target.is_label
                ]
                for place in in_order(each for each in ended if each.flags & THREAD)[:1]:
                    made = memory.definitions.get(operand.local, statement)
                    memory.report(made, CAPTURE_CHANGES, what=memory.describe(place), problem="the call may change")
                if ended:
                    memory.report(argument.address or statement, CALL_CHANGES_ARGUMENT)
                memory.settle(views)

    def drop(self, values: list[tuple[Type, Place | None]], key: int) -> None:
        """Run the destructors in these values."""
        memory = self.memory
        values = [each for each in values if memory.shapes.hides_code(each[0]) or memory.shapes.destructors(each[0])]
        if not values:
            return
        replay = Replay(memory, self.callees, self.site(key))
        for type_, place in values:
            replay.run(typed_target(CallKind.DROP, type_), [{place or STATIC}])
        if replay.activations or replay.destructions or replay.entry.deferred:
            settlement = Settlement(replay, [])
            self._apply(settlement.check(), settlement)
            for destruction in replay.destructions.values():
                memory.used(memory.held(destruction.part))
            settlement.commit()
            for holder in settlement.holders():
                self.locator.repointed(holder)

    def _empty(self, arena: Argument, statement: mir.Call) -> None:
        self.drop([(arena.type, each) for each in arena.places], id(statement))
        for place in arena.places:
            self.memory.assign(place.base, NOTHING)
            self.memory.apply(self.memory.write_of(place, arena.type), arena.route)
