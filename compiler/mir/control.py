"""Lowering blocks, branches, loops and the ways out of them."""

from compiler.check import tree as typed
from compiler.mir import tree as mir
from compiler.mir.builder import UNIT_VALUE, Builder, Exit, is_effect_free
from compiler.mir.patterns import (
    Subject,
    bind,
    bind_for_guard,
    declare_let,
    declare_pattern,
    initialise_let,
    scrutinee,
    test,
)
from compiler.mir.places import field_of, project
from compiler.mir.values import require
from compiler.model.types import UNIT, PointerType, Type, parts_of
from compiler.positions import Extent


def block(b: Builder, node: typed.Block) -> None:
    b.open_scope()
    for statement in node.statements:
        if isinstance(statement, typed.Defer):
            b.schedule(statement.body)
        elif isinstance(statement, typed.Let):  # its names belong to the block, and its temporaries to the statement
            declare_let(b, statement)
            b.open_scope()
            initialise_let(b, statement)
            b.close_scope(statement)
        else:
            b.statement(statement)
    b.close_scope(Extent(node.end - 1, node.end))


def conditional(b: Builder, node: typed.If) -> None:
    otherwise, done = b.new_block(), b.new_block()
    require(b, node.condition, otherwise)
    b.run(node.then)
    b.terminate(mir.Goto(done), otherwise)
    if node.otherwise is not None:
        b.run(node.otherwise)
    b.terminate(mir.Goto(done), done)


def loop(b: Builder, node: typed.Loop) -> None:
    head, done = b.new_block(), b.new_block()
    b.terminate(mir.Goto(head), head)
    if node.condition is not None:
        require_alone(b, node.condition, done)
    b.statement(node.body)
    if node.step is not None:
        b.statement(node.step)
    b.terminate(mir.Goto(head), done)


def target(b: Builder, node: typed.Target, destination: mir.Place | None) -> mir.Operand:
    is_temporary = destination is None and node.type is not UNIT
    if is_temporary:
        destination = b.temporary(node.type)
    newest = b.scopes[-1].drops
    if destination is not None and not destination.steps:
        b.locals[destination.local].in_memory = True
    done = b.new_block()
    b.exits[node.label] = Exit(done, len(b.scopes), destination, node)
    b.run(node.body)
    b.terminate(mir.Goto(done) if node.type is UNIT else mir.Unreachable(), done)
    value = UNIT_VALUE if destination is None else b.given(destination)
    if is_temporary and isinstance(value, mir.Moved) and b.scopes[-1].drops is not newest:
        return b.stored(value, b.temporary(node.type), node)  # it was made after the temporaries of a condition
    return value


def leave(b: Builder, node: typed.Leave) -> None:
    exit_ = b.exits[node.label]
    if node.value is not None and exit_.destination is not None and node.value.type is not UNIT:
        b.value(node.value, exit_.destination)
    elif node.value is not None:
        b.run(node.value)
    b.leave_to(exit_, node.value or node, is_break=node.is_break)


def match(b: Builder, node: typed.Match) -> None:
    b.open_scope()
    subject = scrutinee(b, node.scrutinee, is_pinned=any(arm.guard for arm in node.arms))
    done = b.new_block()
    for arm in node.arms:
        following = b.new_block()
        test(b, arm.pattern, subject.place, following, arm.body)
        if arm.guard is not None:
            bind_for_guard(b, arm.pattern, subject.place, arm.guard)
            _guard(b, node, subject, arm.guard, following)
        b.open_scope()
        declare_pattern(b, arm.pattern, is_owned=subject.is_owned)
        bind(b, arm.pattern, subject, node.scrutinee)
        b.statement(arm.body)
        b.close_scope(arm.body)
        b.terminate(mir.Goto(done), following)
    b.continue_in(done)
    b.close_scope(node)


def _guard(b: Builder, node: typed.Match, subject: Subject, guard: typed.Expression, otherwise: int) -> None:
    """Lower a match guard.

    The scrutinee is viewed while it runs, since a closure or a pointer could change it unseen by the checker.
    """
    places = [place for place in _matched_places(b, node, subject) if _has_states(b, b.body.type_of(place))]
    if is_effect_free(guard) or not places:
        return require_alone(b, guard, otherwise)
    pointers, failed, passed = [b.address(place, guard) for place in places], b.new_block(), b.new_block()
    for pointer in pointers:
        b.locals[pointer.local].is_const_view = b.locals[pointer.local].is_guarded = True
    require_alone(b, guard, failed)
    for onward, following in ((passed, failed), (otherwise, passed)):
        for pointer in pointers:
            b.stored(pointer, b.temporary(b.body.type_of(pointer)), guard)
        b.terminate(mir.Goto(onward), following)
    return None


def _matched_places(b: Builder, node: typed.Match, subject: Subject) -> list[mir.Place]:
    """The places that `node` tests, other than temporaries."""
    if subject.place.steps or typed.is_place(node.scrutinee):
        return [subject.place]
    whole = node.scrutinee.type
    pointers = [field_of(b, subject.place, whole, 0, index, parts_of(whole)[index]) for index in node.viewed_parts]
    return [project(pointer, mir.Target(parts_of(b.body.type_of(pointer))[0])) for pointer in pointers]


def _has_states(b: Builder, type_: Type) -> bool:
    return b.solver.has_payloads(type_) or any(isinstance(each, PointerType) for each in b.solver.owned_types(type_))


def require_alone(b: Builder, condition: typed.Expression, otherwise: int) -> None:
    """Test a condition whose temporaries die with the test."""
    b.open_scope()
    failed = Exit(otherwise, len(b.scopes) - 1, None, condition)
    is_false, holds = b.new_block(), b.new_block()
    require(b, condition, is_false)
    b.terminate(mir.Goto(holds), is_false)
    b.leave_to(failed, condition)
    b.continue_in(holds)
    b.close_scope(condition)
