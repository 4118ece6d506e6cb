"""What a generated program prints, by the rules of the language alone. It shares nothing with the compiler."""

from contextlib import contextmanager
from dataclasses import dataclass

from generated import forms as f
from generated.arithmetic import PanicError, compute, converted, wrapped

MOST_STEPS = 20_000


class UnspecifiedError(Exception):
    """The language leaves the outcome open, or the run is too long."""


class AbortError(Exception):
    """A panic during unwinding."""


class Leaving(Exception):
    def __init__(self, jump, value):
        self.jump, self.value = jump, value


@dataclass
class Value:
    type: f.Composite
    variant: int
    cells: list


@dataclass(eq=False)
class Cell:
    value: object = None

    def take(self):
        value, self.value = self.value, None
        return value


def copied(value):
    if not isinstance(value, Value):
        return value
    return Value(value.type, value.variant, [Cell(copied(cell.value)) for cell in value.cells])


def digest(value):
    if not isinstance(value, Value):
        return converted(value, f.I64)
    total = value.variant
    for cell in value.cells:
        total = wrapped(total * 31 + digest(cell.value), f.I64)
    return total


def matches(pattern, value):
    match pattern:
        case f.Literal():
            return value == pattern.value
        case f.Alternatives():
            return any(matches(each, value) for each in pattern.patterns)
        case f.Parts():
            parts = zip(pattern.parts, value.cells, strict=True)
            return value.variant == pattern.variant and all(matches(part, cell.value) for part, cell in parts)
    return True


def outcome(entry, *, is_release):
    """The exit status, and the lines of output."""
    machine = Machine(is_release)
    try:
        with machine.scope():
            machine.call(entry, [])
    except PanicError:
        return 101, machine.lines
    except AbortError:
        return 134, machine.lines
    return 0, machine.lines


class Machine:
    def __init__(self, is_release):
        self.is_release = is_release
        self.lines = []
        self.cells = {}
        self.scopes = []
        self.is_unwinding = False
        self.steps = 0

    @contextmanager
    def scope(self):
        """Leaving runs the defers, newest first, and then destroys the cells, newest first."""
        self.scopes.append(([], []))
        pending = None
        try:
            yield
        except (Leaving, PanicError) as reason:
            pending = reason
        defers, cells = self.scopes.pop()
        for item in (*reversed(defers), *reversed(cells)):
            try:
                self.is_unwinding |= isinstance(pending, PanicError)
                self.destroy(item.take()) if isinstance(item, Cell) else self.run(item)
            except PanicError as panic:
                if isinstance(pending, PanicError):
                    raise AbortError from panic
                if pending and isinstance(pending.value, Value) and not pending.value.type.is_copy:
                    raise UnspecifiedError from panic  # when the value on its way out is destroyed
                pending = panic
        if pending:
            raise pending

    def own(self, value=None):
        self.scopes[-1][1].append(cell := Cell(value))
        return cell

    def destroy(self, value):
        if isinstance(value, Value):
            with self.scope():
                self.scopes[-1][1].extend(value.cells)
                if value.type is f.TRACER:
                    self.lines.append(f"drop {digest(value)}")
                    if digest(value) < 0:
                        self.panic()
                elif value.type.has_destructor:
                    self.lines.append(f"drop {value.type.name} {digest(value)}")

    def panic(self):
        raise AbortError if self.is_unwinding else PanicError

    def call(self, procedure, cells):
        try:
            with self.scope():
                for parameter, cell in zip(procedure.parameters, cells, strict=True):
                    self.cells[parameter] = self.own(cell.take()) if parameter.role == "let" else cell
                self.run(procedure.body)
        except Leaving as leaving:
            return leaving.value
        return None

    # Expressions

    def indices(self, place):
        return [step if isinstance(step, int) else self.value(step) for step in place.steps]

    def locate(self, place, indices):
        cell = self.cells[place.variable]
        for index in indices:
            if not 0 <= index < len(cell.value.cells):
                self.panic()
            cell = cell.value.cells[index]
        return cell

    def lend(self, node):
        """A place, or else a temporary."""
        return self.locate(node, self.indices(node)) if isinstance(node, f.Place) else self.own(self.value(node))

    def compute(self, operator, type_, *operands):
        try:
            return compute(operator, type_, *operands, wraps=self.is_release)
        except PanicError:
            self.panic()

    def value(self, node):
        match node:
            case f.Literal():
                return converted(node.value, node.type) if node.type in f.FLOATS else node.value
            case f.Place():
                return copied(self.lend(node).value)
            case f.Move():
                return self.cells[node.variable].take()
            case f.Build():
                parts = [self.own(self.value(part)) for part in node.parts]
                return Value(node.type, node.variant, [Cell(part.take()) for part in parts])
            case f.Call():
                pairs = zip(node.procedure.parameters, node.arguments, strict=True)
                cells = [self.lend(a) if p.role == "unique" else self.own(self.value(a)) for p, a in pairs]
                return self.call(node.procedure, cells)
            case f.Operation(operator="digest"):
                return digest(self.lend(node.operands[0]).value)
            case f.Operation(operator="noted"):
                value = self.value(node.operands[0])
                self.lines.append(str(digest(value)))
                return value
            case f.Operation(operator="&&"):
                return all(map(self.value, node.operands))
            case f.Operation(operator="||"):
                return any(map(self.value, node.operands))
            case f.Operation():
                return self.compute(node.operator, node.type, *[self.value(each) for each in node.operands])
        try:
            self.run(node)
        except Leaving as leaving:
            if leaving.jump.keyword == "result":
                return leaving.value
            raise
        raise AssertionError("a block with a value gives one")

    def holds(self, condition):
        with self.scope():
            return self.value(condition)

    def bind(self, pattern, cell, *, owns):
        """Give names to the parts of `cell`. If the pattern `owns` them, the unnamed ones go to the scope too."""
        if isinstance(pattern, f.Alternatives):
            self.bind(next(each for each in pattern.patterns if matches(each, cell.value)), cell, owns=owns)
        elif isinstance(pattern, f.Parts):
            for part, inner in zip(pattern.parts, cell.value.cells, strict=True):
                self.bind(part, inner, owns=owns)
        elif owns:
            self.cells[pattern if isinstance(pattern, f.Variable) else None] = self.own(cell.take())
        elif isinstance(pattern, f.Variable):
            self.cells[pattern] = Cell(copied(cell.value)) if pattern.type.is_copy else cell

    # Statements

    def run(self, node):
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise UnspecifiedError
        match node:
            case f.Block():
                self.block(node)
            case f.If():
                self.run(node.then if self.value(node.condition) else node.otherwise)
            case f.Match():
                self.match(node)
            case f.Loop():
                self.loop(node)
            case f.Assign():
                self.assign(node)
            case f.Print():
                self.lines.append(str(self.value(node.value)).lower())
            case f.Discard():
                self.lend(node.value)
            case f.Jump():
                raise Leaving(node, node.value and self.value(node.value))
            case f.Panic():
                self.panic()

    def block(self, node):
        try:
            with self.scope():
                for statement in node.statements:
                    if isinstance(statement, f.Defer):
                        self.scopes[-1][0].append(statement.body)
                    elif isinstance(statement, f.Let):
                        self.let(statement)
                    else:
                        with self.scope():
                            self.run(statement)
        except Leaving as leaving:
            if not node.label or leaving.jump.label != node.label:
                raise

    def let(self, node):
        outer = self.scopes[-1]
        with self.scope():
            value = node.value and self.value(node.value)
            self.scopes.append(outer)
            self.bind(node.pattern, Cell(value), owns=True)
            self.scopes.pop()

    def assign(self, node):
        indices = self.indices(node.place)
        if node.operator:
            old = self.locate(node.place, indices).value
            new = self.compute(node.operator, node.place.type, old, self.value(node.value))
            self.locate(node.place, indices).value = new
            return
        new = self.own(self.value(node.value))
        cell = self.locate(node.place, indices)
        try:
            self.destroy(cell.take())
        except PanicError as panic:
            raise UnspecifiedError from panic  # whether the new value has been stored
        cell.value = new.take()

    def match(self, node):
        with self.scope():
            subject = self.lend(node.scrutinee)
            for arm in (arm for arm in node.arms if matches(arm.pattern, subject.value)):
                self.bind(arm.pattern, subject, owns=False)
                if arm.guard is None or self.holds(arm.guard):
                    with self.scope():
                        self.bind(arm.pattern, subject, owns=not isinstance(node.scrutinee, f.Place))
                        return self.run(arm.body)
        raise AssertionError("a match is exhaustive")

    def loop(self, node):
        with self.scope():
            is_counted = isinstance(node.source, int)
            items = [Cell(count) for count in range(node.source)] if is_counted else self.lend(node.source).value.cells
            for item in items:
                self.cells[node.item] = item
                if node.condition:
                    if not self.holds(node.condition):
                        break
                    item.value += 1
                try:
                    with self.scope():
                        if node.item.role != "unique":
                            self.bind(node.item, item, owns=node.item.role == "let")
                        self.run(node.body)
                except Leaving as leaving:
                    if leaving.jump.label != node.label:
                        raise
                    if leaving.jump.keyword == "break":
                        break
