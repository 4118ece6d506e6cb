"""One LLVM function in the making: its locals, places and operands.

Scalars are passed and returned as values. Anything else is passed by address, and returned through a first
parameter. A plain parameter of generic type is lent in the IR, and by value here if it turns out a scalar.
"""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from compiler.codegen.unit import IN_MEMORY, VOID, Unit, number, symbol
from compiler.mir import tree as mir
from compiler.model.builtin import RUNTIME
from compiler.model.entries import Callee, module_of
from compiler.model.numbers import INTEGERS
from compiler.model.substitution import Substitution
from compiler.model.types import STRING, U8, ArrayType, CodeAddressType, SliceType, Type, UnionType, WitnessType
from compiler.positions import anchor_id

_CAUGHT = "{ptr, i32}"
"""The type of a landing pad's value. Only its pointer is kept, since LLVM's fast selector cannot load a pair."""


POSITION = "%position"
"""The slot for the position that a function has reached. It is the start of its frame, if it has one."""


class Address(NamedTuple):
    pointer: str
    is_packed: bool = False


class Function:
    def __init__(self, unit: Unit, body: mir.Body, arguments: Substitution, name: str) -> None:
        self.unit = unit
        self.body = body
        self.arguments = arguments
        self.name = name
        self.layout_of = unit.layouts.of
        self.word = unit.word
        self.lines: list[str] = []
        self.emit = self.lines.append
        self.prologue: list[str] = []
        self.epilogue = ""
        """The instructions that precede each `ret` and `resume`."""
        self.attachment = ""
        """The metadata that follows the function's header."""
        self.cold: list[str] = []
        """The blocks that only a panic runs."""
        self.jumps: dict[int, int] = {}
        """How many jumps lead to each block so far. A block without any is left out."""
        self.landing_pads: set[int] = set()
        self.last_cleanup: int | None = None
        """The block to which a panic goes when the body itself has nothing to clean up."""
        self.is_resumed = False
        self.anchor = anchor_id(module_of(body.path), body.anchor)
        self.at = 0
        """The position of the statement that is being translated."""
        self.caller: tuple[str, str] | None = None
        """The anchor and the position of the call of this function, if its panics name that. See `call_sites`."""
        self.checks_blame_caller = False
        """Whether a failed check of an index or of arithmetic names `caller` too, and not only a written panic."""
        self.notes_calls = self.has_calls = self.has_position = False
        self.entering = self.leaving = ""
        """The instructions that follow the prologue, and those that precede each `ret`."""
        self._concrete: dict[Type, Type] = {}
        self.types = (
            [self.concrete(local.type) for local in body.locals] if arguments else [local.type for local in body.locals]
        )
        self.scalars = [self.unit.scalar_of(type_) for type_ in self.types]
        self.values: dict[int, str] = {}
        self.upper_bounds: dict[str, int] = {}
        """Known upper bounds of integer values, read as unsigned. A bound can spare an index its check."""
        self.slots: dict[int, str] = {}
        self.witnesses: dict[str, WitnessType] = {}
        """The type of each witness that is passed in place of its value, by the address of the witness."""
        self._count = 0
        self._shares_panics = not unit.options.is_release and not unit.options.has_debug_info
        self._unwinds = unit.options.unwinds
        self._is_cold = False
        self._landings: dict[int, int | None] = {}
        self._panics: dict[tuple[str, int | None], str] = {}

    def concrete(self, type_: Type) -> Type:
        if not self.arguments:
            return type_
        found = self._concrete.get(type_)
        if found is None:
            found = self._concrete[type_] = self.unit.solver.normalise(type_, self.arguments)
        return found

    def fresh(self, prefix: str = "%v") -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def compute(self, instruction: str) -> str:
        """Emit an instruction, and give its value. Values are numbered, which LLVM reads faster than names, and
        the numbers must rise through the function's text."""
        name = self.fresh("%")
        self.emit(f"{name} = {instruction}")
        return name

    def upper_bound(self, value: str) -> int | None:
        return int(value) if value.isdigit() else self.upper_bounds.get(value)

    def at_most(self, value: str, upper_bound: int | None) -> str:
        if upper_bound is not None:
            self.upper_bounds[value] = upper_bound
        return value

    def widened(self, value: str, bits: int, wanted: int, *, is_signed: bool) -> str:
        wide = self.compute(f"{'sext' if is_signed else 'zext'} i{bits} {value} to i{wanted}")
        upper_bound = self.upper_bound(value)
        if is_signed:
            return self.at_most(wide, upper_bound if upper_bound is not None and upper_bound < 1 << bits - 1 else None)
        return self.at_most(wide, (1 << bits) - 1 if upper_bound is None else upper_bound)

    def allocate(self, type_: Type) -> str:
        name, layout = self.fresh("%s"), self.layout_of(type_)
        scalar = self.unit.scalar_of(type_)
        stored = f"[{layout.size} x i8]" if scalar in (IN_MEMORY, VOID) else scalar
        self.prologue.append(f"{name} = alloca {stored}, align {layout.alignment}")
        return name

    def type_of(self, operand: mir.Operand) -> Type:
        if isinstance(operand, mir.Constant):
            return self.concrete(operand.type)
        return (
            self.concrete(operand.steps[-1].type)
            if isinstance(operand, mir.Place) and operand.steps
            else self.types[operand.local]
        )

    # Places

    def slot(self, local: int) -> str:
        if local not in self.slots:
            self.slots[local] = self.allocate(self.types[local])
        return self.slots[local]

    def offset(self, pointer: str, offset: int) -> str:
        return self.compute(f"getelementptr inbounds i8, ptr {pointer}, i64 {offset}") if offset else pointer

    def second_word(self, pair: str) -> str:
        """The address of a slice's length, or of a function value's environment."""
        return self.offset(pair, self.unit.word_size)

    def address(self, place: mir.Place) -> Address:
        local, steps = place.local, place.steps
        type_, offset, is_packed = self.types[local], 0, False
        if local in self.values:  # only a pointer has steps
            pointer, type_, steps = self.values[local], self.concrete(steps[0].type), steps[1:]
        else:
            pointer = self.slot(local)
        for step in steps:
            inner = self.concrete(step.type)
            if isinstance(step, mir.Field):
                layout = self.layout_of(type_)
                offset += layout.offsets[step.variant][step.index]
                is_packed |= layout.alignment == 1
            elif isinstance(step, mir.Element):
                pointer, offset = self.offset(pointer, offset), 0
                if isinstance(type_, SliceType):
                    pointer, is_packed = self.load("ptr", pointer, is_packed), False
                pointer = self.element(pointer, inner, self.index(step.index))
            elif isinstance(step, mir.Target):
                pointer, offset, is_packed = self.load("ptr", self.offset(pointer, offset), is_packed), 0, False
            elif isinstance(step, mir.Member):
                if not isinstance(type_, UnionType) or inner == type_:
                    pass  # generic arguments have made the member the whole
                elif isinstance(inner, UnionType):  # generic arguments have flattened it into the whole
                    self.retag(smaller := self.allocate(inner), inner, self.offset(pointer, offset), type_)
                    pointer, offset = smaller, 0
                else:
                    offset += self.payload_offset(type_)
            elif not isinstance(step, mir.State | mir.Contents):  # these start where the whole does
                assert_never(step)
            type_ = inner
        return Address(self.offset(pointer, offset), is_packed)

    def element(self, pointer: str, type_: Type, index: str) -> str:
        return self.compute(
            f"getelementptr inbounds [{self.layout_of(type_).size} x i8], ptr {pointer}, {self.word} {index}"
        )

    def index(self, operand: mir.Operand) -> str:
        """An integer of any type as a word, which is out of every range if it is negative or too large."""
        value, kind = self.value(operand), self.unit.integers[self.type_of(operand)]
        bits, word = 8 * self.unit.word_size, self.word
        if kind.bits < bits:
            return self.widened(value, kind.bits, bits, is_signed=kind.signed)
        if kind.bits == bits:
            return value
        fits = self.compute(f"icmp ult i{kind.bits} {value}, {1 << bits - 1}")
        low = self.compute(f"trunc i{kind.bits} {value} to {word}")
        return self.compute(f"select i1 {fits}, {word} {low}, {word} -1")

    def length(self, place: mir.Place) -> str:
        type_ = self.type_of(place)
        if isinstance(type_, ArrayType):
            return str(type_.length)
        pointer, is_packed = self.address(place)
        return self.load(self.word, self.second_word(pointer), is_packed)

    def load(self, scalar: str, pointer: str, is_packed: bool = False) -> str:
        if scalar == "i1" and self.unit.options.is_release:  # see `store`
            return self.compute(f"trunc nuw i8 {self.load('i8', pointer)} to i1")
        return self.compute(f"load {scalar}, ptr {pointer}{', align 1' * is_packed}")

    # Operands

    def value(self, operand: mir.Operand) -> str:
        """A scalar's value, or the address of anything else."""
        if isinstance(operand, mir.Constant):
            type_, text = self.concrete(operand.type), operand.text
            if type_ is STRING:
                return self.unit.string(text)
            if type(type_) is CodeAddressType and text != "0":
                return self.unit.c_function(text)
            if text[0] in "[{":
                return self.unit.data(type_, text)
            if text[0] == "$":
                if operand in mir.UNCHECKED:
                    return "0"
                text = (
                    str(int(not self.unit.options.is_release))
                    if operand == mir.DEBUG_PROFILE
                    else str(self.arguments[text[1:]])
                )
            return text if type_ in INTEGERS else number(type_, text)
        if isinstance(operand, mir.Place) and operand.steps:
            scalar = self.unit.scalar_of(self.concrete(operand.steps[-1].type))
            pointer, is_packed = self.address(operand)
            return pointer if scalar in (IN_MEMORY, VOID) else self.load(scalar, pointer, is_packed)
        local = operand.local
        if local in self.values:
            return self.values[local]
        scalar = self.scalars[local]
        return self.slot(local) if scalar in (IN_MEMORY, VOID) else self.load(scalar, self.slot(local))

    def store(self, pointer: str, type_: Type, value: str, is_packed: bool = False) -> None:
        scalar = self.unit.scalar_of(type_)
        if scalar == IN_MEMORY:
            self.copy(pointer, value, self.layout_of(type_).size)
        elif scalar == "i1" and self.unit.options.is_release:  # LLVM cannot follow a stored bit through a `memcpy`
            self.emit(f"store i8 {value if value.isdigit() else self.compute(f'zext i1 {value} to i8')}, ptr {pointer}")
        elif scalar != VOID:
            self.emit(f"store {scalar} {value}, ptr {pointer}{', align 1' * is_packed}")

    def assign(self, place: mir.Place, value: str) -> None:
        local = place.local
        if place.steps:
            pointer, is_packed = self.address(place)
            self.store(pointer, self.concrete(place.steps[-1].type), value, is_packed)
        elif self.scalars[local] != IN_MEMORY and not self.body.locals[local].in_memory:
            self.values[local] = value
        elif self.scalars[local] != VOID:
            self.store(self.slot(local), self.types[local], value)

    def copy(self, destination: str, source: str, size: int) -> None:
        if size:
            name = self.unit.declare(f"@llvm.memcpy.p0.p0.{self.word}", VOID, ("ptr", "ptr", self.word, "i1"))
            self.emit(f"call void {name}(ptr {destination}, ptr {source}, {self.word} {size}, i1 0)")

    # Tags

    def payload_offset(self, union: UnionType) -> int:
        return self.layout_of(union).offsets[0][0]

    def tag_type(self, type_: Type) -> str:
        return self.unit.scalar_of(self.layout_of(type_).tag or U8)

    def retag(self, destination: str, wanted: Type, source: str, found: UnionType) -> None:
        """Copy a union's member into another union that also has it."""
        assert isinstance(wanted, UnionType)
        old_type, new_type = self.tag_type(found), self.tag_type(wanted)
        old, new = self.load(old_type, source), "0"
        for index, member in enumerate(found.members):
            if member in wanted.members[1:]:
                matches = self.compute(f"icmp eq {old_type} {old}, {index}")
                new = self.compute(f"select i1 {matches}, {new_type} {wanted.members.index(member)}, {new_type} {new}")
        self.emit(f"store {new_type} {new}, ptr {destination}")
        size = max((self.layout_of(member).size for member in found.members if member in wanted.members), default=0)
        self.copy(
            self.offset(destination, self.payload_offset(wanted)), self.offset(source, self.payload_offset(found)), size
        )

    # Blocks

    def label(self, block: int) -> str:
        """The operand of a jump to `block`."""
        self.jumps[block] = self.jumps.get(block, 0) + 1
        return f"label %b{block}"

    def landing(self, cleanup: int | None) -> int | None:
        """Where unwinding first has something to do. An instance skips the cleanups of values that need none."""
        blocks = self.body.blocks
        if cleanup is None or not self.arguments or not 0 < cleanup < len(blocks):
            return self.last_cleanup if cleanup is None else cleanup
        if cleanup not in self._landings:
            self._landings[cleanup], terminator = cleanup, blocks[cleanup].terminator
            if isinstance(terminator, mir.Goto | mir.Resume) and all(map(self._is_idle, blocks[cleanup].statements)):
                self._landings[cleanup] = self.landing(terminator.block if isinstance(terminator, mir.Goto) else None)
        return self._landings[cleanup]

    def _is_idle(self, statement: mir.AnyStatement) -> bool:
        if isinstance(statement, mir.Drop):
            return not self.unit.solver.needs_drop(self.type_of(statement.place))
        return isinstance(statement, mir.EndScope | mir.MarkUninitialised)

    # Calls

    def call(self, result: str, callee: str, arguments: str, cleanup: int | None) -> str:
        name = "" if result == VOID else self.fresh()
        assignment = f"{name} = " if name else ""
        cleanup = self.landing(cleanup)
        starts_block = bool(self.lines) and self.lines[-1].endswith(":")
        if self.notes_calls and not self._is_cold:
            self.has_calls = True
            self._store_position(self.at)
        if cleanup is None or not self._unwinds:
            self.emit(f"{assignment}call {result} {callee}({arguments})")
        else:
            if cleanup not in self.landing_pads:
                self.landing_pads.add(cleanup)
                self.label(cleanup)
            if not (self._is_cold or self.unit.options.is_release or starts_block):
                before = self.fresh("c")
                self.emit(f"br label %{before}\n{before}:")  # `invoke` sends its whole block to LLVM's slow selector
            after = self.fresh("c")
            edges = f"to label %{after} unwind label %pad{cleanup}"
            self.emit(f"{assignment}invoke {result} {callee}({arguments}) {edges}\n{after}:")
        return name

    def resume(self) -> None:
        self.is_resumed = True
        pair = self.compute(f"insertvalue {_CAUGHT} undef, ptr {self.load('ptr', '%panic')}, 0")
        self.emit(f"resume {_CAUGHT} {self.compute(f'insertvalue {_CAUGHT} {pair}, i32 0, 1')}")

    def finish(self, header: str) -> None:
        """Add the function to its unit."""
        for pad in sorted(self.landing_pads):
            caught, panic = self.fresh(), self.fresh()
            self.cold.append(f"pad{pad}:\n{caught} = landingpad {_CAUGHT} cleanup")
            self.cold.append(f"{panic} = extractvalue {_CAUGHT} {caught}, 0\nstore ptr {panic}, ptr %panic")
            self.cold.append(f"br label %b{pad}")
        if self.is_resumed or self.landing_pads:
            self.prologue.append("%panic = alloca ptr")
            header += f" personality ptr {self.unit.personality()}"
        self.prologue += [f"{POSITION} = alloca [3 x i64], align 8"] * self.has_position
        lines = [f"{header}{self.attachment} {{", "entry:", *self.prologue, self.entering, *self.lines, *self.cold, "}"]
        self.unit.definitions[symbol(self.name)] = "\n".join(lines)

    def site(self, position: str) -> list[str]:
        """The arguments that say which place a panic at `position` names."""
        return [f"i64 {value}" for value in self.caller or (str(self.anchor), position)]

    def call_runtime(self, name: str, statement: mir.Statement, cleanup: int | None, *arguments: str) -> None:
        """Call a procedure of `std::runtime`, whose last two parameters say where the program is."""
        self._call_runtime(name, str(statement.at), cleanup, arguments)

    def _call_runtime(self, name: str, position: str, cleanup: int | None, given: Sequence[str]) -> None:
        site = self.site(position) if self.checks_blame_caller else [f"i64 {self.anchor}", f"i64 {position}"]
        arguments = [*given, *site]
        callee = self.unit.procedure(Callee(f"{RUNTIME}::{name}"), VOID, [each.partition(" ")[0] for each in arguments])
        self.call(VOID, callee, ", ".join(arguments), cleanup)

    def panic_if(
        self,
        condition: str,
        name: str,
        statement: mir.Statement,
        cleanup: int | None,
        *arguments: str,
        is_noted: bool = False,
    ) -> None:
        is_shared = self._shares_panics and not arguments
        if is_shared and not is_noted:
            self.note_position(statement)
        cleanup = self.landing(cleanup)
        number = self.fresh("")
        block = self._panics.setdefault((name, cleanup), number) if is_shared else number
        self.emit(f"br i1 {condition}, label %p{block}, label %c{number}\nc{number}:")
        if block == number:
            self.emit, self._is_cold = self.cold.append, True
            self.emit(f"p{number}:")
            if is_shared:
                self.emit(f"{(position := self.fresh())} = load i64, ptr {POSITION}")
            self._call_runtime(name, position if is_shared else str(statement.at), cleanup, arguments)
            self.emit("unreachable")
            self.emit, self._is_cold = self.lines.append, False

    def note_position(self, statement: mir.Statement) -> None:
        """Store the position of `statement`, whose check follows.

        LLVM's time in the debug profile goes by the number of blocks, most of which would be those of checks. So
        checks that fail alike share a block, and each first stores its position for that.
        """
        if self._shares_panics:
            self._store_position(statement.at)

    def _store_position(self, position: int) -> None:
        self.has_position = True
        self.emit(f"store i64 {position}, ptr {POSITION}")
