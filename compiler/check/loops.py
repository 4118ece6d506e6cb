"""Loops (§8.4.6). Those over ranges, elements and iterators are spelled out as plain ones."""

from collections.abc import Callable
from dataclasses import dataclass, field

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.advice import offer_type
from compiler.check.context import Breakable, Context, Exit, failed
from compiler.check.contracts.interiors import allow_writes
from compiler.check.contracts.loop_invariants import LoopChecks
from compiler.check.control import claim_label, condition, discarding_exit, labelled_block
from compiler.check.conversions import try_convert
from compiler.check.coverage import require_irrefutable
from compiler.check.exits import close, leave_with
from compiler.check.grants import call_grants, require_grants
from compiler.check.literals import range_of, unit
from compiler.check.patterns import Binder, BindingMode, check_pattern
from compiler.check.permissions import note_write, permission_of, require_permission
from compiler.check.places import elements_of
from compiler.check.responsibility import consume, field_types
from compiler.check.type_syntax import resolve_type, split_permission
from compiler.faults.expressions import LOOP_ITEM_MISMATCH, LOOP_MAY_RUN_OUT, LOOP_NEEDS_TYPE, NOT_ITERABLE
from compiler.faults.generics import ITEM_MAY_BE_NONE
from compiler.faults.memory import PERMISSION_UPGRADE
from compiler.model.builtin import (
    BEGIN_NEXT_RUN,
    DRAIN_ARRAY,
    ELEMENT_POINTERS,
    ITERATOR,
    ITERATOR_ITEM,
    ITERATOR_NEXT,
    NONE,
    RANGES,
    RUN_SOURCES,
    STEPPING_MEMBERS,
    STEPS,
    STOP_BETWEEN_RUNS,
    is_std,
)
from compiler.model.entries import Callee, Container
from compiler.model.substitution import fits_holes
from compiler.model.types import (
    BOOL,
    CONST,
    ERROR,
    HOLE,
    NEVER,
    SHARED,
    STRING,
    UNIQUE,
    UNIT,
    USIZE,
    ArrayType,
    GenericType,
    NamedType,
    ProjectedType,
    SliceType,
    Type,
    members_of,
    mentions,
    parts_of,
)
from compiler.positions import Extent
from compiler.syntax import tree as ast

_COUNTING_RANGES = {path: shape for shape, path in RANGES.items() if shape[0]}


@dataclass
class _LoopParts:
    """The parts of a loop that its head gives."""

    setup: list[typed.Expression] = field(default_factory=list)
    condition: typed.Expression | None = None
    step: typed.Expression | None = None
    enter: Callable[[typed.Expression], typed.Expression] = lambda body: body
    """Wraps the loop's body in the binding of its item."""
    repeat: Callable[[typed.Expression], typed.Expression] = lambda loop: loop
    """Wraps the whole loop in another, if its items come in runs."""
    is_verified: bool = False
    """Whether the loop has an invariant or a variant, and so must stay one loop."""


def labelled(cx: Context, node: ast.Labelled, exit_: Exit | None) -> typed.Expression:
    claim_label(cx, node)
    return (
        loop(cx, node.body, exit_, node.label) if isinstance(node.body, ast.Loop) else labelled_block(cx, node, exit_)
    )


def loop(cx: Context, node: ast.Loop, exit_: Exit | None, label: str | None = None) -> typed.Expression:
    end = exit_ or discarding_exit(cx)
    next_iteration, exhausted = discarding_exit(cx), typed.Label()
    with cx.scope():
        cx.loop_depth += node.iteration is None  # a condition is repeated, but what a loop goes over is not
        if node.iteration is not None:
            parts = _iteration(cx, node.iteration, exhausted, is_verified=bool(node.invariants or node.variant))
        else:
            parts = _LoopParts(condition=condition(cx, node.condition) if node.condition else None)
        before = cx.is_reachable
        checks = LoopChecks(cx, node) if node.invariants or node.variant else None
        cx.frame.breakables.append(Breakable(label, end, next_iteration))
        body = cx.flow(node.body)
        cx.frame.breakables.pop()
        cx.loop_depth -= 1
    if next_iteration.is_reached:
        body = typed.Target(UNIT, node.at, node.end, next_iteration.label, body)
    checked: typed.Expression = (
        checks.checked_loop(parts.condition, parts.enter, body, parts.step)
        if checks
        else typed.Loop(UNIT, node.at, node.end, parts.condition, parts.enter(body), parts.step)
    )
    if node.iteration is not None:  # the temporaries of its head last as long as the loop
        whole = typed.Steps(UNIT, node.at, node.end, parts.setup, parts.repeat(checked))
        checked = typed.Target(UNIT, node.at, node.end, exhausted, build.block(node, whole))
    cx.is_reachable = before and (node.iteration is not None or node.condition is not None)
    if checks:
        checked = build.block(node, checked, checks.at_end())
    if exit_ is None:
        return close(cx, end, checked, node)
    if not cx.is_reachable:
        return checked
    keyword = Extent(node.at, node.at + len("loop"))
    may_run_out = exit_.wanted is HOLE or try_convert(unit(keyword), exit_.wanted or UNIT)
    return build.block(
        node,
        checked,
        leave_with(
            cx, unit(keyword) if may_run_out else cx.fail(keyword, LOOP_MAY_RUN_OUT, type=exit_.wanted), exit_, keyword
        ),
    )


def _iteration(cx: Context, node: ast.Iteration, exhausted: typed.Label, *, is_verified: bool) -> _LoopParts:
    permission, written = split_permission(node.type)
    item_type = HOLE if written is None else resolve_type(cx, written)
    source = cx.check(node.source, _source_hint(node.source, item_type))
    parts = _LoopParts(is_verified=is_verified)
    binder = Binder(BindingMode.OWNS, UNIQUE, written_permission=permission, written_type=node.type)
    item = (
        _counted(cx, source, parts, exhausted)
        or _element(cx, source, parts, binder)
        or _consumed_element(cx, source, parts)
        or _pointed_element(cx, source, parts, binder, exhausted)
        or _next_item(cx, source, parts, exhausted)
    )
    if item is None:
        item = cx.fail(source, NOT_ITERABLE, type=source.type)
        if permission in (UNIQUE, SHARED):  # so that a write to the item is no second error
            binder.mode, binder.source = BindingMode.ALIASES, item
    elif written is None:
        diagnostic = cx.report(node.pattern, LOOP_NEEDS_TYPE)
        offer_type(cx, diagnostic, "write the item's type", node.pattern.end, item.type)
    elif not fits_holes(item_type, item.type):
        cx.fail(written, LOOP_ITEM_MISMATCH, written=item_type, type=item.type)
    matched = item.type if mentions(item_type, HOLE) else item_type
    pattern = check_pattern(cx, node.pattern, matched, binder)
    require_irrefutable(cx, pattern, matched, node.pattern)
    cx.loop_depth += 1
    binder.declare_names(cx)
    parts.enter = lambda body: build.block(body, typed.Let(UNIT, node.at, node.end, pattern, item), body)
    return parts


def each_of(
    cx: Context, name: ast.NamePattern, domain: typed.Expression, body: Callable[[], typed.Expression]
) -> typed.Expression | None:
    """The loop of a quantifier, unless `domain` is endless or would have to be consumed."""
    parts, binder, exhausted = _LoopParts(), Binder(BindingMode.OWNS, CONST), typed.Label()
    item = _counted(cx, domain, parts, exhausted) or _element(cx, domain, parts, binder)
    if item is None or parts.condition is None:
        return None
    at, end = domain.at, domain.end
    with cx.scope():
        pattern = check_pattern(cx, name, item.type, binder)
        binder.declare_names(cx)
        inside = build.block(domain, typed.Let(UNIT, at, end, pattern, item), body())
    whole = typed.Steps(UNIT, at, end, parts.setup, typed.Loop(UNIT, at, end, parts.condition, inside, parts.step))
    return typed.Target(UNIT, at, end, exhausted, build.block(domain, whole))


def _source_hint(node: ast.Expression, item: Type) -> Type:
    if isinstance(node, ast.Range):
        return range_of(node, item)
    if _is_stepped_range(node):
        return NamedType(STEPS, (item,))
    return SliceType(item) if isinstance(node, ast.Array | ast.Repeat) else HOLE


def _is_stepped_range(node: ast.Expression) -> bool:
    if not isinstance(node, ast.MethodCall) or node.method.name not in STEPPING_MEMBERS:
        return False
    return isinstance(node.receiver, ast.Range) or _is_stepped_range(node.receiver)


def _hidden(cx: Context, value: typed.Expression, parts: _LoopParts) -> typed.Local:
    variable = cx.temporary(value.type, value)
    variable.is_var = True
    parts.setup.append(build.let(variable, value))
    return build.local(variable)


def _increment(counter: typed.Local, symbol: str = "+%") -> typed.Assign:
    return typed.Assign(UNIT, counter.at, counter.end, counter, build.constant(counter.type, 1, counter), symbol)


def _counted(
    cx: Context, source: typed.Expression, parts: _LoopParts, exhausted: typed.Label
) -> typed.Expression | None:
    range_type = source.type
    if (
        not isinstance(range_type, NamedType)
        or range_type.path not in _COUNTING_RANGES
        or not cx.solver.is_integer(range_type.arguments[0])
    ):
        return None
    _, has_stop, inclusive = _COUNTING_RANGES[range_type.path]
    if isinstance(source, typed.Aggregate):
        bounds = [part.value for part in sorted(source.parts, key=lambda part: part.index)]
    else:
        whole = _hidden(cx, source, parts)
        bounds = [
            typed.Field(range_type.arguments[0], source.at, source.end, whole, index) for index in range(1 + has_stop)
        ]
    counter = _hidden(cx, bounds[0], parts)
    parts.step = _increment(counter, "+%" if has_stop else "+")
    if has_stop:
        stop = build.held(cx, bounds[1], parts.setup)
        parts.condition = typed.Binary(BOOL, source.at, source.end, "<=" if inclusive else "<", counter, stop)
        if inclusive:  # so that the type's maximum can be the last item
            is_last = typed.Binary(BOOL, source.at, source.end, "==", counter, stop)
            done = typed.If(
                UNIT, source.at, source.end, is_last, typed.Leave(NEVER, source.at, source.end, exhausted, None)
            )
            parts.step = build.block(source, done, parts.step)
    return counter


def _elements(cx: Context, source: typed.Expression) -> typed.Expression | None:
    if isinstance(source.type, NamedType) and cx.solver.container(source.type) is Container.ENTRIES:
        source = typed.Field(field_types(cx.solver, source.type, 0)[0], source.at, source.end, source, 0)
    elements = elements_of(cx, source)
    return elements if elements and elements.type is not STRING else None


def _is_consumed(cx: Context, source: typed.Expression, element: Type) -> bool:
    is_owner = isinstance(source.type, ArrayType) or cx.solver.container(source.type) in (
        Container.CONTIGUOUS,
        Container.ENTRIES,
    )
    return is_owner and not typed.is_place_or_part(source) and not cx.solver.is_copy(element)


def _element(cx: Context, source: typed.Expression, parts: _LoopParts, binder: Binder) -> typed.Expression | None:
    elements = _elements(cx, source)
    if elements is None or _is_consumed(cx, source, element := parts_of(elements.type)[0]):
        return None
    binder.mode, binder.permission, binder.source = BindingMode.VIEWS, permission_of(elements), elements
    if binder.written_permission in (UNIQUE, SHARED):
        binder.mode = BindingMode.ALIASES
        require_permission(cx, elements, binder.written_permission, PERMISSION_UPGRADE, user="this loop")
    allow_writes(sliced := typed.Sliced(SliceType(element), source.at, source.end, elements))
    items = build.held(cx, sliced, parts.setup)
    position = _hidden(cx, build.constant(USIZE, 0, source), parts)
    parts.condition = typed.Binary(
        BOOL, source.at, source.end, "<", position, typed.Length(USIZE, source.at, source.end, items)
    )
    parts.step = _increment(position)
    return typed.Index(element, source.at, source.end, items, position, checked=False)


def _consumed_element(cx: Context, source: typed.Expression, parts: _LoopParts) -> typed.Expression | None:
    """The element of a collection that the loop takes over. A `Drain` holds those that are left."""
    if isinstance(array := source.type, ArrayType):
        items = typed.Sliced(
            SliceType(array.element), source.at, source.end, typed.Forgotten(array, source.at, source.end, source)
        )
        rest = build.call(cx, source, DRAIN_ARRAY, items, generics=(array.element,))
    elif isinstance(source.type, NamedType) and _elements(cx, source):
        rest = build.call(cx, source, f"{source.type.path}.drain", source, generics=source.type.arguments)
    else:
        return None
    if not isinstance(drain := rest.type, NamedType) or mentions(drain, ERROR):
        return failed(source)
    holder = _hidden(cx, rest, parts)
    parts.condition = build.call(cx, source, f"{drain.path}.has_more", holder, generics=drain.arguments)
    return build.call(cx, source, f"{drain.path}.take_next", holder, generics=drain.arguments)


def _pointed_element(
    cx: Context, source: typed.Expression, parts: _LoopParts, binder: Binder, exhausted: typed.Label
) -> typed.Expression | None:
    """The element of a collection of `std` whose elements are not side by side. The loop only views them."""
    type_ = source.type
    if not (isinstance(type_, NamedType) and is_std(type_.path) and cx.world.item(f"{type_.path}.{ELEMENT_POINTERS}")):
        return None
    owner = source if typed.is_place(source) else _hidden(cx, source, parts)
    pointers = build.call(cx, source, f"{type_.path}.{ELEMENT_POINTERS}", owner, generics=type_.arguments)
    if (pointer := _next_item(cx, pointers, parts, exhausted)) is None:
        return failed(source)
    element = typed.Dereference(parts_of(pointer.type)[0], source.at, source.end, pointer)
    binder.mode, binder.permission, binder.source = BindingMode.VIEWS, CONST, element
    if binder.written_permission in (UNIQUE, SHARED):
        require_permission(cx, element, binder.written_permission, PERMISSION_UPGRADE, user="this loop")
    return element


def _next_item(
    cx: Context, source: typed.Expression, parts: _LoopParts, exhausted: typed.Label
) -> typed.Expression | None:
    """The item of an `Iterator`."""
    if mentions(source.type, ERROR) or not cx.solver.implements(source.type, ITERATOR):
        return None
    if typed.is_place(source) and permission_of(source) is not CONST:
        note_write(cx, source)
        holder = cx.temporary(source.type, source, typed.Role.ALIAS)
        parts.setup.append(build.let(holder, source))
        iterator = build.local(holder)
    elif typed.is_place(source) and not cx.solver.is_copy(source.type):
        return None
    else:
        iterator = _hidden(cx, consume(cx, source), parts)
        if _may_have_runs(cx, source.type) and not parts.is_verified:
            exhausted = _run_by_run(cx, iterator, parts, exhausted)
    advance = build.call(cx, source, ITERATOR_NEXT, iterator, generics=(source.type,), dispatched=True)
    if isinstance(advance.callee, Callee):
        require_grants(cx, call_grants(cx, advance.callee, source), source, "`next`")
    item = cx.temporary(cx.solver.normalise(ProjectedType(source.type, ITERATOR_ITEM, ITERATOR), {}), source)
    if NONE in members_of(item.type):
        cx.report(source, ITEM_MAY_BE_NONE, type=item.type)
    at, end, given = source.at, source.end, typed.Label()
    some = typed.Arm(
        typed.Members(advance.type, typed.Bind(item.type, item)),
        None,
        typed.Leave(NEVER, at, end, given, typed.Move(item.type, at, end, item)),
    )
    none = typed.Arm(typed.Pattern(advance.type), None, typed.Leave(NEVER, at, end, exhausted, None))
    return typed.Target(item.type, at, end, given, typed.Match(UNIT, at, end, advance, [some, none]))


def _may_have_runs(cx: Context, iterator: Type) -> bool:
    """Whether `iterator` may be a `chain` or a `flat_map`, or an adapter of `std` that passes their runs on."""
    if not isinstance(iterator, NamedType):
        return isinstance(iterator, GenericType | ProjectedType)
    passes_on = is_std(iterator.path) and cx.world.item(BEGIN_NEXT_RUN.replace(ITERATOR, iterator.path)) is not None
    return iterator.path in RUN_SOURCES or (passes_on and _may_have_runs(cx, iterator.arguments[0]))


def _run_by_run(cx: Context, iterator: typed.Local, parts: _LoopParts, exhausted: typed.Label) -> typed.Label:
    """Repeat the loop for each run of `iterator`, and give the label of a run's end.

    LLVM then finds a plain loop over each source, where it would else ask at each item which source is next.
    """
    at, end, run_over = iterator.at, iterator.end, typed.Label()
    stop, begin = (
        build.call(cx, iterator, member, iterator, generics=(iterator.type,), dispatched=True)
        for member in (STOP_BETWEEN_RUNS, BEGIN_NEXT_RUN)
    )
    step = typed.If(UNIT, at, end, build.negation(begin), typed.Leave(NEVER, at, end, exhausted, None))
    parts.repeat = lambda loop: typed.Loop(
        UNIT, at, end, None, build.block(loop, stop, typed.Target(UNIT, at, end, run_over, loop)), step
    )
    return run_over
