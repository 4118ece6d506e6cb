"""The ways in which the borrow check changes a body, where that makes a safe meaning out of an ended view."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from compiler.borrowck.paths import HEAP
from compiler.borrowck.places import IN_ARENA, Place
from compiler.borrowck.roots import RootKind
from compiler.borrowck.summaries import Change, ChangeKind
from compiler.mir import tree as mir
from compiler.model.entries import Container
from compiler.model.numbers import FLOATS
from compiler.model.solver import Solver
from compiler.model.types import STRING, ArrayType, NamedType, Primitive, SliceType, TupleType


def copy_arguments(body: mir.Body, pointers: Collection[int]) -> None:
    """Make each of these pointers to a Copy argument point at a copy of it, which ends when the pointer does."""
    copies: dict[int, int] = {}
    for block in body.blocks:
        statements: list[mir.AnyStatement] = []
        for statement in block.statements:
            if isinstance(statement, mir.Address) and statement.place.local in pointers:
                copy = copies[statement.place.local] = len(body.locals)
                body.locals.append(mir.Local(body.type_of(statement.source), in_memory=True))
                statements.append(mir.Assign(statement.at, statement.end, mir.Place(copy), statement.source))
                statement.source = mir.Place(copy)
            elif isinstance(statement, mir.EndScope):
                ending = [copies[each] for each in statement.locals if each in copies]
                statement = replace(statement, locals=statement.locals + ending)
            statements.append(statement)
        block.statements = statements


def constant_array(body: mir.Body, definitions: Mapping[int, mir.Defining], solver: Solver, place: Place) -> str | None:
    """The data of the temporary `place`, as compile-time values are stored, if it is an array of constants."""

    def data(operand: mir.Operand) -> object:
        type_ = body.type_of(operand)
        if isinstance(operand, mir.Constant):
            if not isinstance(type_, Primitive) or (type_ is not STRING and operand.text.startswith("$")):
                raise LookupError
            text = operand.text
            return text if type_ is STRING else float(text) if type_ in FLOATS else int(json.loads(text.lower()))
        made, local = definitions[operand.local], body.locals[operand.local]
        is_temporary = not local.name and not (isinstance(operand, mir.Place) and operand.steps)
        if not is_temporary or not isinstance(made, mir.Build) or (not solver.is_copy(type_) and made.parts):
            raise LookupError
        parts = [data(part) for part in made.parts]
        if isinstance(type_, NamedType):
            return [solver.variants(type_)[made.variant].name, *parts]
        if not isinstance(type_, ArrayType | TupleType):
            raise LookupError
        return parts

    number = place.root.number
    if place.kind is not RootKind.LOCAL or place.steps or not isinstance(body.locals[number].type, ArrayType):
        return None
    statements = [each for block in body.blocks for each in block.statements]
    is_sliced = any(isinstance(each, mir.Slice) and each.source == mir.Place(number) for each in statements)
    if not is_sliced or sum(isinstance(each, mir.Defining) and each.place.local == number for each in statements) > 1:
        return None
    try:
        return json.dumps(data(mir.Place(number)))
    except LookupError:
        return None


def promote_arrays(body: mir.Body, arrays: Mapping[int, str]) -> None:
    """Take the slices of these temporary arrays from read-only data, so that they can outlive their statement."""
    for block in body.blocks:
        statements: list[mir.AnyStatement] = []
        for statement in block.statements:
            if isinstance(statement, mir.Slice) and statement.source.local in arrays and not statement.source.steps:
                type_, whole = body.type_of(statement.place), mir.Place(len(body.locals))
                body.locals.append(mir.Local(type_))
                constant = mir.Constant(type_, arrays[statement.source.local])
                statements.append(mir.Assign(statement.at, statement.end, whole, constant))
                statement.source = whole
            statements.append(statement)
        block.statements = statements


def expiry(body: mir.Body, solver: Solver, weak: int, change: Change, targets: Collection[Place]) -> mir.Expire:
    """The statement that expires the weak pointer in the local `weak`, if it points at one of these ended `targets`."""
    place, number = change.place, change.place.root.number
    loose = {tuple(step for step in each.suffix if step.is_loose) for each in targets}
    if place.kind is not RootKind.LOCAL or not place.is_own or not all(each.base is place.base for each in targets):
        return mir.Expire(0, 0, weak, None)
    is_in_arena = all(each.flags & IN_ARENA for each in targets) and all(len(steps) == 1 for steps in loose)
    if is_in_arena or (change.kind is ChangeKind.END and loose == {()}):
        return mir.Expire(0, 0, weak, mir.Place(number))
    type_ = body.locals[number].type
    if loose == {(HEAP,)} and isinstance(type_, NamedType) and solver.container(type_) is Container.CONTIGUOUS:
        contents = mir.Contents(SliceType(type_.arguments[0]) if type_.arguments else STRING)
        return mir.Expire(0, 0, weak, mir.Place(number, (contents,)))
    if loose == {(HEAP,)} and isinstance(type_, NamedType) and solver.container(type_) is Container.BOX:
        return mir.Expire(0, 0, weak, mir.Place(number, (mir.Target(type_.arguments[0]),)))
    return mir.Expire(0, 0, weak, None)


def insert_expiries(body: mir.Body, expiries: Mapping[tuple[int, str], mir.Expire]) -> None:
    """`expiries` are keyed by the identity of the statement before which each goes."""
    before: dict[int, list[mir.AnyStatement]] = defaultdict(list)
    for (statement, _), each in sorted(expiries.items(), key=lambda pair: pair[0][1]):
        before[statement].append(each)
        body.locals[each.local].in_memory = True
    for block in body.blocks if before else ():
        kept = [statement for statement in block.statements if not isinstance(statement, mir.Expire)]
        block.statements = [new for old in kept for new in (*before.get(id(old), ()), old)]
