"""What closures do to views (§8.4.7).

A closure holds its captures' origins, marked with what its body does to them. Calling it, passing it or destroying
it carries out those marks.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from compiler.borrowck import destruction
from compiler.borrowck.arguments import Argument, exposed, levels_of, translate
from compiler.borrowck.contents import is_unstable, may_reach_closure
from compiler.borrowck.holdings import CHANGED, BorrowState
from compiler.borrowck.origins import (
    ANY_VIEW,
    ANYWHERE,
    ARGUMENT,
    CALLEES_OWN,
    CAPTURED,
    EXCLUSIVE,
    FLEETING,
    GIVEN,
    INDEPENDENT,
    KEEPS,
    KEEPS_ADDRESSES,
    KEEPS_VIEWS,
    LOCAL,
    MAYBE,
    NOTHING,
    OWN_STATE,
    STORED,
    STORED_INTO,
    UNGRANTED_HEAP,
    VARIABLE,
    WHEN_DESTROYED,
    WRITTEN,
    CallbackArgument,
    CaptureAliasing,
    Origin,
    Origins,
    Root,
    Summary,
    Write,
    argument,
    in_order,
    is_ended_by,
    overlap,
)
from compiler.borrowck.writes import Change, add, check_link, may_keep_views, may_overlap, require_writable
from compiler.faults.memory import CLOSURE_KEEPS_ARGUMENT, ENDED_VIEW, UNIQUE_WHILE_CAPTURED
from compiler.mir import tree as mir
from compiler.mir.graph import reads

ClosureSummary = Callable[[int, CaptureAliasing], Summary]

# Making one


def make(h: BorrowState, statement: mir.MakeClosure, summary_of: ClosureSummary) -> Origins:
    body, values = h.body.closures[statement.body], [h.value(operand) for operand in statement.captures]
    captures = [
        Argument(capture.type, mode, levels_of(h, value, is_pointer=not capture.is_owned))
        for value, capture, mode in zip(values, body.captures, body.modes, strict=False)
    ]
    summary = summary_of(statement.body, INDEPENDENT)
    summary = summary_of(statement.body, _entanglement(h, captures, summary))
    found = {origin.marked(CAPTURED) for value in values for origin in value if not origin.acts & (GIVEN | STORED)}
    found |= {origin for value in values for origin in value if origin.acts & STORED}
    for origin in NOTHING.union(*values):
        if origin.root.kind == LOCAL and h.body.locals[origin.root.number].is_exclusive and not origin.path:
            found.add(origin.marked(CAPTURED | EXCLUSIVE))
            h.has_exclusive_captures = True
    for capture, declared in zip(captures, body.captures, strict=True):
        if declared.is_owned:
            found.update(_acts_of_destructors(h, capture))
    found.update(_acts_of_body(h, captures, summary))
    if statement.on_heap and not statement.may_escape:
        found.add(Origin(Root(UNGRANTED_HEAP, statement.at, statement.end)))
    if body.changes_own_state:
        found.add(OWN_STATE)
    if not summary.crossings and not statement.is_thread:
        return frozenset(found)
    from compiler.borrowck import sharing, threads

    sharing.apply(h, summary, captures)
    return threads.capture(h, body, captures, frozenset(found)) if statement.is_thread else frozenset(found)


def _is_captured(origin: Origin, captures: Sequence[Argument]) -> bool:
    return origin.root.kind == ARGUMENT and origin.root.number < len(captures)


def _acts_of_destructors(h: BorrowState, capture: Argument) -> Iterator[Origin]:
    if destruction.reads_views(h, capture.type):
        yield from (origin.marked(CAPTURED | WHEN_DESTROYED) for origin in capture.levels[1] if not origin.is_latent)
    for change in destruction.changes(h, capture):
        yield change.target.marked(CAPTURED | WRITTEN | WHEN_DESTROYED)._replace(written=change.type)


def _acts_of_body(h: BorrowState, captures: Sequence[Argument], summary: Summary) -> Iterator[Origin]:
    def latent(origin: Origin, act: int) -> list[Origin]:
        found = (
            translate(origin, captures) if origin.root.kind == VARIABLE or _is_captured(origin, captures) else NOTHING
        )
        return [each._replace(acts=each.acts & ~CAPTURED | act) for each in found]

    for target, type_ in summary.writes:
        if _is_captured(target, captures):
            targets = translate(target, captures)
            require_writable(h, targets if target.root.depth else NOTHING)
            yield from (each.plain().marked(CAPTURED | WRITTEN)._replace(written=type_) for each in targets)
    for origin in summary.result:
        yield from latent(origin, GIVEN)
    for into, value in summary.stores:
        if into.number >= len(captures):
            yield from latent(value, GIVEN)
            continue
        targets, acts = captures[into.number].levels[into.depth], CAPTURED | STORED_INTO
        if value.root.kind == ARGUMENT and not _is_captured(value, captures):
            acts |= KEEPS_VIEWS if value.root.depth else KEEPS_ADDRESSES
            if not targets and not into.depth:
                h.report(h.statement, CLOSURE_KEEPS_ARGUMENT)
        yield from (each.plain().marked(acts) for each in targets if may_keep_views(h, each) or not into.depth)
        yield from latent(value, STORED)
    for to, kind, value in summary.offers:
        if to >= len(captures):
            yield from latent(value, GIVEN)
        elif value.root.kind == ARGUMENT and not _is_captured(value, captures):  # it passes its own argument on
            kept = KEEPS_VIEWS if value.root.depth else KEEPS_ADDRESSES
            yield from (each.marked(CAPTURED | kept) for each in captures[to].views if each.acts & kind)
            if kept != kind:
                _record_offer(h, captures[to], kind, frozenset({FLEETING}))
        elif value == FLEETING:
            _offer(h, captures[to], kind, frozenset({value}))
        elif any(each.acts & kind for each in captures[to].views):
            yield from (each.plain().below((ANYWHERE,)).marked(STORED) for each in translate(value, captures))
        else:
            _record_offer(h, captures[to], kind, translate(value, captures))


def _entanglement(h: BorrowState, captures: Sequence[Argument], summary: Summary) -> CaptureAliasing:
    """Find where the body changes through one capture what it also reaches through another."""
    own = [
        Change(actual, type_, by=target.root.number if target.root.kind == ARGUMENT else None)
        for target, type_ in summary.writes
        if target.root.kind != ARGUMENT or _is_captured(target, captures)
        for actual in in_order(translate(target, captures))
    ]
    inner = [change for capture in captures for change in changes(h, capture)]
    aliased: set[int] = set()
    hidden: set[Write] = set()
    for index, capture in enumerate(captures):
        reached = exposed(h, capture)
        for change in (each for each in (*own, *inner) if each.by != index and not each.target.acts & MAYBE):
            if any(not each.is_latent and is_ended_by(each, change.target) for each in reached):
                h.report(h.statement, ENDED_VIEW, what=h.describe(change.target.root), event=f"{CHANGED} by it")
            if is_unstable(h.solver, change.type) and any(may_overlap(h, each, change.target) for each in reached):
                aliased.add(index)
        for depth, level in enumerate(capture.levels):
            hidden.update(
                Write(argument(index, depth).below(change.target.path[len(origin.path) :]).marked(MAYBE), change.type)
                for change in inner
                for origin in level & reached
                if overlap(origin, change.target)
            )
    return CaptureAliasing(frozenset(aliased), frozenset(hidden))


def end_exclusive(h: BorrowState, statement: mir.AnyStatement) -> None:
    """Using a `unique` binding ends the closures that captured it."""
    used = [operand.local for operand in reads(statement)]
    if isinstance(statement, mir.Defining):
        used.append(statement.place.local)
    for root in (h.roots[local] for local in used if h.body.locals[local].is_exclusive):
        h.end_where(partial(_is_exclusive, root), root, "", UNIQUE_WHILE_CAPTURED)


def _is_exclusive(root: Root, holder: Root, origin: Origin) -> bool:
    return origin.root == root and bool(origin.acts & EXCLUSIVE)


# Calling one, or passing it to something that may


def changes(h: BorrowState, holder: Argument) -> Iterator[Change]:
    """What the closures in `holder` write."""
    written = [origin for origin in holder.views if origin.acts & WRITTEN]
    through = [*(each.root.number for each in holder.levels[0] if each.root.kind == LOCAL), *holder.route]
    for origin in in_order(written):
        yield Change(origin.plain(), origin.written or holder.type, through)
    if h.entanglement.hidden_writes and may_reach_closure(h.solver, holder.type):
        yield from (Change(*write) for write in in_order(h.entanglement.hidden_writes))


def before_call(
    h: BorrowState, statement: mir.Call, arguments: Sequence[Argument], summary: Summary, site: int
) -> None:
    """A closure that is passed may run at any point of the call, so the call's writes end what it has stored."""
    for index, each in enumerate(arguments):
        if statement.callee is not None or index:
            _store(h, each)
    for to, kind, value in summary.offers:
        _offer(h, arguments[to], kind, translate(value, arguments, site))


def after_call(h: BorrowState, statement: mir.Call, arguments: Sequence[Argument]) -> None:
    if statement.callee is None:
        _store(h, arguments[0])


def _store(h: BorrowState, holder: Argument) -> None:
    views = holder.views
    if stored := frozenset(origin._replace(acts=origin.acts & ~STORED) for origin in views if origin.acts & STORED):
        add(h, (origin for origin in views if origin.acts & STORED_INTO), stored)


def _offer(h: BorrowState, holder: Argument, kind: int, values: Origins) -> None:
    """The closures in `holder` are called with arguments that have these origins, and may keep them."""
    if keepers := [origin for origin in holder.views if origin.acts & kind & KEEPS]:
        lasting = [each for each in values if each.root.kind != CALLEES_OWN]
        if len(lasting) < len(values):
            h.report(h.statement, CLOSURE_KEEPS_ARGUMENT)
        add(h, keepers, kept := frozenset(each.below((ANYWHERE,))._replace(held_as=ANY_VIEW) for each in lasting))
        if isinstance(h.statement, mir.Call) and h.statement.callee is not None:  # it may go on to link what it offered
            check_link(h, [each for each in kept if any(each.root == keeper.root for keeper in keepers)], kept)
    _record_offer(h, holder, kind, values)


def _record_offer(h: BorrowState, holder: Argument, kind: int, values: Origins) -> None:
    """Only this body's caller knows what a closure among the parameters keeps."""
    if may_reach_closure(h.solver, holder.type):
        for root in {origin.root for level in holder.levels for origin in level if origin.root.kind == ARGUMENT}:
            if may_reach_closure(h.solver, h.body.locals[root.number + 1].type):
                h.offers.update(
                    CallbackArgument(root.number, kind, each if each.is_outside else FLEETING) for each in values
                )
