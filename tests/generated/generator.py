"""Random programs that are well typed by construction. They are generated in the order in which they run."""

import itertools
import random
from contextlib import contextmanager

from generated import forms as f

SCALARS = [*f.INTEGERS, *f.FLOATS, f.BOOL]
SAFE_OPERATORS = ["&", "|", "^", "min", "max"] + [
    f"{how}_{what}" for how in ("wrapping", "saturating") for what in ("add", "sub", "mul")
]
FALLIBLE_OPERATORS = ["+", "-", "*", "/", "%", "<<", ">>", "**"]


def generate(seed, entries):
    return Generator(seed).program(entries)


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.numbers = itertools.count(1)
        self.types = []
        self.helpers = []
        self.visible = []
        """The variables in scope that surely hold a value."""
        self.unmovable, self.unwritable = [], []
        self.jumps = []
        self.risk = 0

    def chance(self, probability):
        return self.random.random() < probability

    def name(self, prefix):
        return f"{prefix}{next(self.numbers)}"

    def program(self, entries):
        for kind in ("record", "tuple", "enum", "union", "array") * 3:
            self.types.append(self.composite(kind))
        for _ in range(6):
            types = [self.type() for _ in range(self.random.randint(0, 3))]
            parameters = [f.Variable(self.name("a"), each, "view" if each.is_copy else "let") for each in types]
            parameters += [f.Variable(self.name("a"), self.type(), "unique")] * self.chance(0.5)
            self.helpers.append(self.procedure(parameters, self.type(), 3))
        return f.Program(self.types, self.helpers, [self.procedure([], None, 8) for _ in range(entries)])

    def procedure(self, parameters, result, length):
        self.visible, self.unmovable, self.jumps = list(parameters), [], [f.Jump("return", value=result)]
        self.risk = 0.01 if result else self.pick([0, 0.03, 0.15])
        return f.Procedure(self.name("run"), parameters, result, self.block(3, length, result))

    # Types

    def type(self):
        return self.pick(self.pick([SCALARS, [f.TRACER], self.types or SCALARS, self.types or SCALARS]))

    def composite(self, kind):
        def part():
            return self.pick(self.pick([SCALARS, SCALARS, [f.TRACER], self.types[:7] or SCALARS]))

        def parts(least):
            return tuple(part() for _ in range(self.random.randint(least, 3)))

        if kind == "enum":
            variants = (parts(0), (common := part(),), parts(1), (self.pick(SCALARS), common))
        elif kind == "union":
            members = [part(), *self.random.sample([*SCALARS, f.TRACER], 2)]
            variants = tuple((each,) for each in dict.fromkeys(members) if getattr(each, "kind", "") != "union")
        else:
            variants = ((part(),) * 3 if kind == "array" else parts(2),)
        return f.Composite(self.name("T"), kind, variants, kind == "record" and self.chance(0.4))

    # Scopes

    @contextmanager
    def scope(self, variables=(), *, unmovable=(), unwritable=(), jumps=None):
        outer, saved = list(self.visible), (self.unmovable, self.unwritable, self.jumps)
        self.unmovable, self.unwritable = [*self.unmovable, *unmovable], [*self.unwritable, *unwritable]
        self.visible = [*self.visible, *variables]
        self.jumps = self.jumps if jumps is None else jumps
        yield
        self.visible = [each for each in self.visible if each in outer]
        self.unmovable, self.unwritable, self.jumps = saved

    def paths(self, variable, type_=None, steps=()):
        type_ = type_ or variable.type
        yield f.Place(type_, variable, list(steps))
        if getattr(type_, "kind", "") in ("record", "tuple"):
            for index, part in enumerate(type_.variants[0]):
                yield from self.paths(variable, part, (*steps, index))
        elif getattr(type_, "kind", "") == "array":
            yield from self.paths(variable, type_.variants[0][0], (*steps, None))

    def place(self, is_wanted, depth, *, is_written=False):
        variables = [
            each
            for each in self.visible
            if not is_written or (each.role in ("var", "unique") and each not in self.unwritable)
        ]
        places = [place for variable in variables for place in self.paths(variable) if is_wanted(place.type)]
        if not places:
            return None
        place = self.pick(places)
        with self.scope(unmovable=[place.variable]):
            place.steps = [self.index(depth - 1) if step is None else step for step in place.steps]
        return place

    def index(self, depth):
        type_ = self.pick(f.INTEGERS)
        return self.masked(type_, depth, 3 if self.chance(self.risk) else self.pick([1, 2]))

    def masked(self, type_, depth, mask):
        return f.Operation(type_, "&", [self.expression(type_, depth), f.Literal(type_, mask, is_bare=True)])

    # Expressions

    def literal(self, type_):
        if type_ == f.BOOL:
            return f.Literal(type_, self.chance(0.5))
        if type_ in f.FLOATS:
            return f.Literal(type_, self.pick([0.0, 0.1, -1.5, 3.0, 255.75, -1e10, 16777217.0]))
        edges = [type_.least, type_.most, self.random.randint(type_.least, type_.most), max(type_.least, -1)]
        return f.Literal(type_, self.pick(edges) if self.chance(0.3) else self.random.randint(0, 4))

    def expression(self, type_, depth):
        if self.chance(0.4 if depth > 0 else 0.8) and (found := self.existing(type_, depth)):
            return found
        if depth > 0 and self.chance(0.25):
            return self.pick([self.conditional, self.match, self.valued_block, self.call, self.call])(type_, depth - 1)
        if type_ is f.TRACER:
            number = next(self.numbers) * (-1 if self.chance(self.risk / 4) else 1)
            return f.Build(type_, 0, [f.Literal(f.I32, number, is_bare=True)])
        if isinstance(type_, f.Composite):
            variant = self.random.randrange(len(type_.variants))
            return f.Build(type_, variant, [self.expression(part, depth - 1) for part in type_.variants[variant]])
        return self.operation(type_, depth - 1) if depth > 0 else self.literal(type_)

    def existing(self, type_, depth):
        if type_.is_copy:
            return self.place(lambda each: each == type_, depth) if depth > -2 else None
        movable = [
            each for each in self.visible if each.type is type_ and each.role == "let" and each not in self.unmovable
        ]
        if not movable:
            return None
        self.visible.remove(variable := self.pick(movable))
        return f.Move(type_, variable)

    def inspected(self, depth, is_wanted=lambda _: True):
        """A place or a temporary."""
        if self.chance(0.6) and (place := self.place(is_wanted, depth)):
            return place
        found = self.expression(
            self.pick([each for each in (*self.types * 3, f.TRACER, *SCALARS) if is_wanted(each)]), depth
        )
        return f.Block(found.type, [f.Jump("result", value=found)]) if isinstance(found, f.Move) else found

    def operation(self, type_, depth):
        def operands(*types):
            return [self.expression(each, depth) for each in types]

        if self.chance(0.1):
            return f.Operation(type_, "noted", operands(type_))
        if type_ == f.BOOL:
            if self.chance(0.3):
                operator = self.pick(["&&", "||", "^", "!"])
                return f.Operation(type_, operator, operands(*[type_] * (1 if operator == "!" else 2)))
            compared = self.pick([*f.INTEGERS, *f.FLOATS])
            return f.Operation(type_, self.pick(["==", "!=", "<", "<=", ">", ">="]), operands(compared, compared))
        if self.chance(0.2):
            return f.Operation(type_, "as", [f.Operation(f.I64, "digest", [self.inspected(depth)])])
        if self.chance(0.25):
            return f.Operation(type_, "as", operands(self.pick([*f.INTEGERS, *f.FLOATS * 2])))
        if self.chance(0.1):
            return f.Operation(type_, "-" if type_ in f.FLOATS or self.chance(self.risk * 3) else "~", operands(type_))
        if type_ in f.FLOATS or self.chance(0.4):
            return f.Operation(
                type_, self.pick("+-*/" if type_ in f.FLOATS else SAFE_OPERATORS), operands(type_, type_)
            )
        operator, is_risky = self.pick(FALLIBLE_OPERATORS), self.chance(self.risk * 3)
        left = (
            self.expression(type_, depth)
            if is_risky or operator in ("/", "%", "<<", ">>")
            else self.masked(type_, depth, 3)
        )
        if operator == "-" and not is_risky:
            left = f.Operation(type_, "|", [left, f.Literal(type_, 4, is_bare=True)])
        return f.Operation(type_, operator, [left, self.right_operand(operator, type_, depth, is_risky)])

    def right_operand(self, operator, type_, depth, is_risky):
        if operator in ("<<", ">>"):
            amount = self.pick(f.INTEGERS)
            return self.expression(amount, depth) if is_risky else self.masked(amount, depth, type_.bits - 1)
        if is_risky and operator != "**":
            return self.expression(type_, depth)
        if operator in ("/", "%"):
            return f.Operation(type_, "|", [self.expression(type_, depth), f.Literal(type_, 1, is_bare=True)])
        return self.masked(type_, depth, 3)

    def call(self, type_, depth):
        helpers = [each for each in self.helpers if type_ in (None, each.result)]
        if not helpers:
            return self.expression(type_ or f.TRACER, depth)
        helper, arguments = self.pick(helpers), []
        for parameter in helper.parameters:
            if parameter.role == "unique":
                place = self.place(lambda each, wanted=parameter.type: each == wanted, 0, is_written=True)
                arguments.append(place or self.fresh(parameter.type))
            else:
                arguments.append(self.expression(parameter.type, depth))
        return f.Call(helper.result, helper, arguments)

    def fresh(self, type_):
        return f.Block(type_, self.block(0, 0, type_).statements)

    def valued_block(self, type_, depth):
        return f.Block(type_, self.block(depth, 2, type_).statements)

    def conditional(self, type_, depth):
        condition, then = self.expression(f.BOOL, depth + 1), self.block(depth, 2, type_)
        return f.If(type_, condition, then, self.block(depth, 1, type_) if type_ or self.chance(0.5) else None)

    # Patterns

    def binding(self, type_, names, role):
        if self.chance(0.35):
            return None
        names.append(f.Variable(self.name("p"), type_, role))
        return names[-1]

    def pattern(self, type_, names, role, *, may_fail, variant=None):
        kind = getattr(type_, "kind", "")
        if type_ in f.INTEGERS and may_fail and self.chance(0.4):
            return f.Alternatives([f.Literal(type_, value) for value in self.random.sample(range(5), 3)])
        is_split = (kind in ("record", "tuple") and not type_.has_destructor) or (
            may_fail and kind in ("enum", "union")
        )
        if variant is None and not (is_split and self.chance(0.7)):
            return self.binding(type_, names, role)
        variant = self.random.randrange(len(type_.variants)) if variant is None else variant
        if kind == "union":
            return f.Parts(type_, variant, [self.binding(type_.variants[variant][0], names, role)])
        return f.Parts(
            type_, variant, [self.pattern(part, names, role, may_fail=may_fail) for part in type_.variants[variant]]
        )

    def covering(self, type_, role):
        """Patterns, each with its names, that together match everything and of which none is redundant."""
        if getattr(type_, "kind", "") not in ("enum", "union"):
            return [(self.pattern(type_, names := [], role, may_fail=False), names)]
        arms = [
            (self.pattern(type_, names := [], role, may_fail=False, variant=index), names)
            for index in range(len(type_.variants))
        ]
        if type_.kind == "enum" and self.chance(0.6):
            common = f.Variable(self.name("p"), type_.variants[1][0], role)
            either = f.Alternatives([f.Parts(type_, 1, [common]), f.Parts(type_, 3, [None, common])])
            arms = [arms[0], (either, [common]), arms[2]]
        self.random.shuffle(arms)
        return [*arms[:-1], (None, [])] if self.chance(0.3) else arms

    def match(self, type_, depth):
        scrutinee = self.inspected(
            depth, lambda each: getattr(each, "kind", "") in ("enum", "union", "tuple", "record") or each == f.U8
        )
        pinned = [scrutinee.variable] if isinstance(scrutinee, f.Place) else []
        role = "view" if pinned else "let"
        guarded = [
            (self.pattern(scrutinee.type, names := [], role, may_fail=True), names) for _ in range(self.pick([0, 1, 2]))
        ]
        guarded += self.covering(scrutinee.type, role)[:1] * self.chance(0.2)
        arms = []
        for index, (pattern, names) in enumerate([*guarded, *self.covering(scrutinee.type, role)]):
            with self.scope(names, unmovable=pinned, unwritable=pinned):
                with self.scope(unmovable=self.visible, jumps=[]):
                    guard = self.expression(f.BOOL, depth) if index < len(guarded) else None
                arms.append(f.Arm(pattern, guard, self.block(depth - 1, 1, type_)))
        return f.Match(type_, scrutinee, arms)

    # Statements

    def block(self, depth, length, type_=None):
        with self.scope():
            statements = [each for _ in range(length) for each in self.statements(depth)]
            return f.Block(
                None, statements + ([f.Jump("result", value=self.expression(type_, depth))] if type_ else [])
            )

    def statements(self, depth):
        kinds = [self.let] * 4 + [self.print] * 2 + [self.assign] * 3 + [self.late_let, self.discard, self.jump]
        kinds += [self.defer, self.loop, self.labelled, self.branch, self.branch] * (depth > 0)
        return self.pick(kinds)(depth)

    def let(self, depth):
        type_, names = self.type(), []
        value = self.expression(type_, depth)
        if getattr(type_, "kind", "") == "tuple" and self.chance(0.4):
            pattern = self.pattern(type_, names, "let", may_fail=False, variant=0)
        else:
            names.append(pattern := f.Variable(self.name("v"), type_, self.pick(["let", "var"])))
        self.visible += names
        return [f.Let(pattern, type_, value)]

    def late_let(self, depth):
        variable = f.Variable(self.name("v"), self.type(), self.pick(["let", "var"]))
        condition = self.expression(f.BOOL, depth)
        branches = [
            f.Block(None, [f.Assign(f.Place(variable.type, variable), "", self.expression(variable.type, depth - 1))])
            for _ in range(self.pick([1, 2]))
        ]
        self.visible += [variable] * (len(branches) == 2)
        return [f.Let(variable, variable.type, None), f.If(None, condition, *[*branches, None][:2])]

    def print(self, depth):
        if self.chance(0.5):
            return [f.Print(self.expression(self.pick(f.INTEGERS), depth + 1))]
        return [f.Print(f.Operation(f.I64, "digest", [self.inspected(depth)]))]

    def assign(self, depth):
        place = self.place(lambda _: True, depth, is_written=True)
        if place is None:
            return self.let(depth)
        if place.type in f.INTEGERS and self.chance(0.6):
            operator = self.pick("+-*" if self.chance(self.risk * 3) else ["&", "|", "^", "/", "%", "<<", ">>"])
            return [f.Assign(place, operator, self.right_operand(operator, place.type, depth, False))]
        return [f.Assign(place, "", self.expression(place.type, depth))]

    def discard(self, depth):
        return [f.Discard(self.call(None, depth - 1))] if self.helpers else self.print(depth)

    def jump(self, depth):
        condition = self.expression(f.BOOL, depth)
        if self.chance(self.risk * 2):
            return [f.If(None, condition, f.Block(None, [f.Panic()]), None)]
        if not self.jumps or (len(self.jumps) == 1 and self.chance(0.6)):
            return [f.Print(condition)]
        jump, visible = self.pick(self.jumps[1:] * 3 + self.jumps[:1]), list(self.visible)
        leave = f.Jump(jump.keyword, jump.label, jump.value and self.expression(jump.value, depth - 1))
        self.visible = visible  # only a `return` has a value, and what that moves is still here on the other path
        return [f.If(None, condition, f.Block(None, [leave]), None)]

    def defer(self, depth):
        kept = [each for each in self.visible if each.role != "let" or self.chance(0.3)]
        visible, self.visible = self.visible, list(kept)
        with self.scope(unmovable=kept, jumps=[]):
            body = self.block(depth - 1, 2)
        self.visible, self.unmovable = visible, [*self.unmovable, *kept]
        return [f.Defer(body)]

    def branch(self, depth):
        return [self.pick([self.conditional, self.match])(None, depth - 1)]

    def labelled(self, depth):
        label = self.name("b")
        with self.scope(jumps=[*self.jumps, f.Jump("break", label)]):
            return [f.Block(None, self.block(depth - 1, 3).statements, label)]

    def loop(self, depth):
        label, source, pinned, condition = self.name("l"), self.random.randint(0, 3), [], None
        item = f.Variable(self.name("i"), f.I32, "view")
        if self.chance(0.5):
            source = self.inspected(depth - 1, lambda each: getattr(each, "kind", "") == "array")
            pinned = [source.variable] if isinstance(source, f.Place) else []
            item = f.Variable(item.name, source.type.variants[0][0], "view" if pinned else "let")
            if pinned and pinned[0].role == "var" and pinned[0] not in self.unwritable:
                item.role = "unique"
        elif self.chance(0.4):
            with self.scope(unmovable=self.visible, jumps=[]):
                condition = self.expression(f.BOOL, depth)
        jumps = [*self.jumps, f.Jump("break", label), f.Jump("continue", label)]
        with self.scope([item], unmovable=self.visible, unwritable=pinned, jumps=jumps):
            early = self.jump(depth - 1) if self.chance(0.5) else []
            return [f.Loop(label, item, source, f.Block(None, early + self.block(depth - 1, 3).statements), condition)]
