"""Which locals hold a value where (§5.7, §11.5), and so which destructors run.

One forward pass over bit sets finds uses before assignment and after a move. It then removes each `Drop` of a local
that is surely empty, and gives a run-time flag to a local that is empty on only some paths.
"""

from collections.abc import Callable
from typing import NamedTuple, assert_never

from compiler.diagnostics import Report
from compiler.faults.memory import ASSIGNED_TWICE, UNINITIALISED, USE_AFTER_MOVE
from compiler.flow.fixpoint import run_to_fixpoint
from compiler.mir import tree as mir
from compiler.mir.graph import cleanup_of, jumps, loop_ends, reads, tidied
from compiler.model.builtin import THREAD, is_std
from compiler.model.types import BOOL, NamedType
from compiler.positions import Located

_TRUE, _FALSE = mir.Constant(BOOL, "1"), mir.Constant(BOOL, "0")


class _State(NamedTuple):
    """The state of initialisation. Each set has one bit a local, which is set if that is so on some path."""

    filled: int
    unassigned: int
    moved: int


def elaborate_drops(body: mir.Body, report: Report) -> None:
    for closure in body.closures:
        elaborate_drops(closure, report)
    tracked: set[int] = set()
    for block in body.blocks:
        for statement in block.statements:
            if type(statement) is mir.Drop:
                tracked.update([] if statement.place.steps else [statement.place.local])
            elif type(statement) is mir.MarkUninitialised:
                tracked.add(statement.local)
            elif type(statement) is mir.Assign and type(statement.value) is mir.Moved:
                tracked.add(statement.value.local)
            elif type(statement) is mir.MakeClosure:
                tracked.update(operand.local for operand in statement.captures if isinstance(operand, mir.Moved))
    if tracked:
        _Analysis(body, tracked, report).run()


class _Analysis:
    def __init__(self, body: mir.Body, tracked: set[int], report: Report) -> None:
        self.body = body
        self.report = report
        self.bits = {local: 1 << index for index, local in enumerate(sorted(tracked))}
        self.moves: dict[int, mir.Statement] = {}
        self.flags: dict[int, int] = {}

    def run(self) -> None:
        body = self.body
        given = sum(bit for local, bit in self.bits.items() if 0 < local <= len(body.modes))
        entries = {0: _State(given, sum(self.bits.values()) & ~given, 0)}

        def through(index: int, enter: Callable[[int, _State], None]) -> None:
            state = entries[index]
            for statement in body.blocks[index].statements:
                state = self._emptied(statement, state)
                if (cleanup := cleanup_of(statement)) is not None:
                    enter(cleanup, state)
                state = self._filled(statement, state)
            for target in jumps(body.blocks[index].terminator):
                enter(target, state)

        run_to_fixpoint(
            entries,
            through,
            lambda old, new: _State(old[0] | new[0], old[1] | new[1], old[2] | new[2]),
            loop_ends(body.blocks),
        )
        for index, block in enumerate(body.blocks):
            self._judge(block, entries[index])
        if self.flags:
            self._maintain_flags()
        body.blocks = tidied(body.blocks, has_cleanups=True)

    def _emptied_locals(self, statement: mir.AnyStatement) -> list[int]:
        match statement:
            case mir.Defining() | mir.CheckIndex():
                return [
                    operand.local
                    for operand in reads(statement)
                    if isinstance(operand, mir.Moved) and operand.local in self.bits
                ]
            case mir.Drop():
                return [] if statement.place.steps else [statement.place.local]
            case mir.MarkUninitialised():
                return [statement.local]
            case mir.EndScope() | mir.Expire():
                return []
            case _:
                assert_never(statement)

    def _emptied(self, statement: mir.AnyStatement, state: _State) -> _State:
        for local in self._emptied_locals(statement):
            bit = self.bits[local]
            if isinstance(statement, mir.Drop | mir.MarkUninitialised):
                state = _State(state.filled & ~bit, state.unassigned | bit, state.moved & ~bit)
            else:
                state = _State(state.filled & ~bit, state.unassigned & ~bit, state.moved | bit)
                self.moves.setdefault(local, statement)
        return state

    def _filled(self, statement: mir.AnyStatement, state: _State) -> _State:
        bit = (
            self.bits.get(statement.place.local)
            if isinstance(statement, mir.Defining) and not statement.place.steps
            else None
        )
        return state if bit is None else _State(state.filled | bit, state.unassigned & ~bit, state.moved & ~bit)

    def _judge(self, block: mir.Block, state: _State) -> None:
        kept = []
        for statement in block.statements:
            for operand in reads(statement):
                self._judge_use(operand.local, state, statement)
            if isinstance(statement, mir.Defining | mir.Drop) and not statement.place.steps:
                local = statement.place.local
                bit = self.bits.get(local, 0)
                if isinstance(statement, mir.Drop):
                    if not state.filled & bit:
                        continue
                    if type(type_ := self.body.locals[local].type) is NamedType and type_.path == THREAD:
                        self._judge_thread(statement, type_)
                    if (state.unassigned | state.moved) & bit:
                        statement.flag = self._flag(local)
                elif self.body.locals[local].is_late_let and (state.filled | state.moved) & bit:
                    self.report(statement, ASSIGNED_TWICE, name=self.body.locals[local].name)
            kept.append(statement)
            state = self._filled(statement, self._emptied(statement, state))
        if isinstance(branch := block.terminator, mir.Branch) and not isinstance(branch.condition, mir.Constant):
            self._judge_use(branch.condition.local, state, branch)
        block.statements = kept

    def _judge_thread(self, drop: mir.Drop, type_: NamedType) -> None:
        """§14.1.7[4]. Unwinding may destroy a thread, and so may an assignment to a part of something."""
        from compiler.faults.concurrency import THREAD_NOT_ENDED

        made = [
            statement
            for block in self.body.blocks
            for statement in block.statements
            if isinstance(statement, mir.Defining) and statement.place == drop.place
        ]
        is_part = any(isinstance(each, mir.Assign) and isinstance(each.value, mir.Place) for each in made)
        is_own = self.body.locals[drop.place.local].name or not is_part
        if type_.state == "Spawned" and drop.end and is_own and not is_std(self.body.path):
            self.report(made[0] if made else drop, THREAD_NOT_ENDED).note("it is still running here", drop)

    def _judge_use(self, local: int, state: _State, where: Located) -> None:
        bit, name = self.bits.get(local, 0), self.body.locals[local].name
        if name and state.moved & bit:
            move = self.moves[local]
            is_repeated = (move.at, move.end) == (where.at, where.end)
            self.report(where, USE_AFTER_MOVE, name=name).note(
                "an earlier round moved it" if is_repeated else "it is moved here", None if is_repeated else move
            )
        elif name and state.unassigned & bit:
            self.report(where, UNINITIALISED, name=name)
        else:
            return
        self.body.locals[local].name = ""  # one error a binding

    def _flag(self, local: int) -> int:
        if local not in self.flags:
            self.flags[local] = len(self.body.locals)
            self.body.locals.append(mir.Local(BOOL, in_memory=True))
        return self.flags[local]

    def _maintain_flags(self) -> None:
        def setting(local: int, value: mir.Constant) -> list[mir.AnyStatement]:
            return [mir.Assign(0, 0, mir.Place(self.flags[local]), value)] if local in self.flags else []

        for block in self.body.blocks:
            statements: list[mir.AnyStatement] = []
            for statement in block.statements:
                if not (isinstance(statement, mir.Drop) and statement.flag is not None):  # which lowers its own
                    statements += [each for local in self._emptied_locals(statement) for each in setting(local, _FALSE)]
                statements.append(statement)
                if isinstance(statement, mir.Defining) and not statement.place.steps:
                    statements += setting(statement.place.local, _TRUE)
            block.statements = statements
        start = [
            each
            for local in self.flags
            for each in setting(local, _TRUE if 0 < local <= len(self.body.modes) else _FALSE)
        ]
        self.body.blocks[0].statements[:0] = start
