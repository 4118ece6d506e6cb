"""What goes wrong in the unsafe programs, and what their twins do instead."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tools.oracle.calls import Step, behind_calls
from tools.oracle.carriers import Carrier, Place, argument_of, carrier_to
from tools.oracle.drafts import Draft, Program, Verdict

_OLD, _NEW = "a line on the heap", "new"
_TEXT, _FRESH = f'string::from("{_OLD}")', f'string::from("{_NEW}")'


class _Subject(NamedTuple):
    """An object that owns text. In `view` and `disturbances`, `#` stands for the object and `$` for a variable."""

    type: str
    value: str
    view: str
    disturbances: Sequence[str]


def _matching(pattern: str) -> str:
    return f"match # {{\n{pattern} => {{ $ = owner.view() }},\n_ => {{}},\n}}"


_SUBJECTS = {
    "string": _Subject("string@Managed", _TEXT, "$ = #.view()", [f"# = {_FRESH}", f'#.push_str("{"long " * 20}")']),
    "list": _Subject(
        "List<string@Managed>", f"[{_TEXT}].to_list()", "$ = #[0].view()", ["#.clear()", f"#[0] = {_FRESH}"]
    ),
    "box": _Subject("Box<string@Managed>", f"Box::new({_TEXT})", "$ = (*#).view()", [f"# = Box::new({_FRESH})"]),
    "record": _Subject(
        "Hold<string@Managed>",
        f"Hold {{ held: {_TEXT} }}",
        "$ = #.held.view()",
        [f"let _ = std::mem::replace(#.held, {_FRESH})"],
    ),
    "union": _Subject("(string@Managed \\/ None)", _TEXT, _matching("owner: string@Managed"), ["# = None"]),
    "enum": _Subject(
        "Maybe<string@Managed>", f"Maybe::Just({_TEXT})", _matching("Maybe::Just(owner)"), ["# = Maybe::Nothing"]
    ),
    "modal": _Subject(
        "Gate<string@Managed>",
        f"Gate@Open {{ held: {_TEXT} }}",
        _matching("@Open { held: owner }"),
        ["# = Gate::<string@Managed>@Shut {}"],
    ),
}


# Where an object lives.

_Home = Callable[[Draft, str, str], Place]


def _local(draft: Draft, type_: str, value: str) -> Place:
    draft.setup.append(f"var {(name := draft.name('own'))}: {type_} = {value}")
    return Place(type_, name)


def _array(draft: Draft, type_: str, value: str) -> Place:
    whole = _local(draft, f"[{type_}; 1]", f"[{value}]").text
    return Place(type_, f"{whole}[0]", f"{whole}[..]")


def _list(draft: Draft, type_: str, value: str) -> Place:
    whole = _local(draft, f"List<{type_}>", "List::new()").text
    draft.setup.append(f"{whole}.push({value})")
    return Place(type_, f"{whole}[0]", f"{whole}[..]")


def _field(draft: Draft, type_: str, value: str) -> Place:
    return Place(type_, _local(draft, f"Hold<{type_}>", f"Hold {{ held: {value} }}").text + ".held")


def _arena(draft: Draft, type_: str, value: str) -> Place:
    draft.is_in_region = True
    draft.setup.append(f"var {(name := draft.name('own'))} = ^Hold::<{type_}> {{ held: {value} }}")
    return Place(type_, f"{name}.held")


def _module_variable(draft: Draft, type_: str, value: str) -> Place:
    draft.items.append(f"var {(name := draft.name('OWN'))}: [{type_}; 1] = [{value}]")
    return Place(type_, f"{name}[0]", f"{name}[..]", is_module_variable=True)


def _locked(draft: Draft, type_: str, value: str, kind: str, method: str) -> Place:
    lock, held = draft.name("lock"), draft.name("own")
    draft.setup.append(f"let {lock}: {kind}<{type_}>@Unlocked = {kind}::new({value})\nvar {held} = {lock}.{method}()")
    return Place(type_, f"{held}.data")


def _mutex(draft: Draft, type_: str, value: str) -> Place:
    return _locked(draft, type_, value, "Mutex", "lock")


def _constant(draft: Draft, type_: str, value: str) -> Place:
    draft.setup.append(f"{'let' if draft.is_unsafe else 'var'} {(name := draft.name('own'))}: [{type_}; 1] = [{value}]")
    return Place(type_, f"{name}[0]", f"{name}[..]")


def _constant_field(draft: Draft, type_: str, value: str) -> Place:
    record, field = ("Fixed", "fixed") if draft.is_unsafe else ("Hold", "held")
    whole = _local(draft, f"{record}<[{type_}; 1]>", f"{record} {{ {field}: [{value}] }}").text
    return Place(type_, f"{whole}.{field}[0]", f"{whole}.{field}[..]")


def _read_lock(draft: Draft, type_: str, value: str) -> Place:
    return _locked(draft, type_, value, "RwLock", "read_lock" if draft.is_unsafe else "write_lock")


_ANYWHERE = _local, _array, _list, _field, _arena, _module_variable, _mutex


# Steps, and the ways of combining them.


def _step(draft: Draft, template: str, result: str = "", *others: str) -> Step:
    def emit(given: Sequence[str], variable: str) -> str:
        text = template.replace("owner", draft.name("owner")).replace("#", given[0])
        return text.replace("$", variable if result else given[-1])

    return Step(["", *others], result, emit, needs_unique=not result and not re.match(r"#\S* \+?= ", template))


def _take(draft: Draft, carrier: Carrier, what: str) -> Callable[..., str]:
    """Give what writes the statements that take the carrier's step. That is given a variable, and other arguments."""
    argument, step = argument_of(draft, carrier), behind_calls(draft, carrier.step, what)
    return lambda variable, *others: step.emit([argument, *others], variable)


def _jointly(
    draft: Draft, first: Carrier, second: Carrier, result: str, emit: Callable[..., str], *others: tuple[str, str]
) -> Callable[[str], str]:
    """Pass both carriers to one callee, apart or in one tuple. `emit` takes the result's variable and the arguments."""
    types, values = [each[0] for each in others], [each[1] for each in others]
    if first.can_be_held and second.can_be_held and draft.choose("carriers", {"apart": False, "in one argument": True}):
        both = draft.bind(
            type_ := f"({first.type}, {second.type})", f"({first.value}, {second.value})", is_writable=True
        )
        arguments = [both, *values]
        step = Step(
            [f"unique {type_}", *types],
            result,
            lambda given, variable: emit(variable, f"({given[0]}.0)", f"({given[0]}.1)", *given[1:]),
        )
    else:
        arguments = [argument_of(draft, first), argument_of(draft, second), *values]
        parameters = [first.step.parameters[0], second.step.parameters[0], *types]
        step = Step(parameters, result, lambda given, variable: emit(variable, *given))
    step = behind_calls(draft, step, "joint")
    return lambda variable: step.emit(arguments, variable)


def _reader_and_writer(draft: Draft, homes: Sequence[_Home]) -> tuple[Carrier, Carrier]:
    """Both reach one object in the unsafe program, and two in its twin."""
    subject, home = draft.choose("subject", _SUBJECTS), draft.choose_function("home", *homes)
    one = home(draft, subject.type, subject.value)
    if draft.has_threads and not draft.is_unsafe:  # a thread views only what never changes
        draft.setup[-1] = draft.setup[-1].replace("var", "let", 1)
    other = home(draft, subject.type, subject.value)
    spares = [_local(draft, subject.type, subject.value) for _ in range(2)]
    disturbance = _step(draft, draft.random.choice(subject.disturbances))
    return (
        carrier_to(draft, one, spares[0], _step(draft, subject.view, "string"), "reader", is_writable=False),
        carrier_to(draft, one if draft.is_unsafe else other, spares[1], disturbance, "writer", is_writable=True),
    )


# The scenarios. Each gives the statements of `go`, and the text that `total` should be the sum of.


def _write_between_calls(draft: Draft) -> tuple[str, str | None]:
    reader, writer = _reader_and_writer(draft, _ANYWHERE)
    read, write = _take(draft, reader, "reader"), _take(draft, writer, "writer")
    return f'var text = ""\n{read("text")}\n{write("")}\ntotal = sum(text)', _OLD


def _write_inside_one_call(draft: Draft) -> tuple[str, str | None]:
    reader, writer = _reader_and_writer(draft, _ANYWHERE)

    def emit(variable: str, read: str, written: str) -> str:
        text = draft.name("text")
        steps = f"{reader.step.emit([read], text)}\n{writer.step.emit([written], '')}"
        return f'var {text} = ""\n{steps}\n{variable} = sum({text})'

    return _jointly(draft, reader, writer, "i64", emit)("total"), _OLD


def _write_beside_an_argument(draft: Draft) -> tuple[str, str | None]:
    reader, writer = _reader_and_writer(draft, _ANYWHERE)
    read, written = _take(draft, reader, "reader"), argument_of(draft, writer)
    step = Step(
        [writer.step.parameters[0], "string"],
        "i64",
        lambda given, variable: f"{writer.step.emit(given[:1], '')}\n{variable} = sum({given[1]})",
    )
    use = behind_calls(draft, step, "writer").emit([written, "text"], "total")
    return f'var text = ""\n{read("text")}\n{use}', _OLD


def _stored_view(draft: Draft) -> tuple[str, str | None]:
    """A view is stored by one route and read back by another, and its owner is gone before it is used."""
    sinks = {
        "field": ("Slot", f'Slot {{ text: "{_OLD}" }}', "#.text = $", "$ = #.text"),
        "list": ("List<string>", "List::new()", "#.push($)", "$ = #[0]"),
        "array": ("[string; 1]", f'["{_OLD}"]', "#[0] = $", "$ = #[0]"),
    }
    type_, value, storing, loading = draft.choose("sink", sinks)
    home = draft.choose_function("home", *_ANYWHERE)
    draft.setup.append(f"let lasting = {_TEXT}\nvar line = {_TEXT}")
    sink, spare = home(draft, type_, value), _local(draft, type_, value)
    writer = carrier_to(draft, sink, spare, _step(draft, storing, "", "string"), "writer", is_writable=True)
    reader = carrier_to(
        draft, sink, _local(draft, type_, value), _step(draft, loading, "string"), "reader", is_writable=False
    )
    safe = f'"{_OLD}"' if home in (_module_variable, _mutex) else "lasting.view()"
    endings = {
        "assignment": ("line.view()", f"@\nline = {_FRESH}"),
        "scope": ("inner.view()", f"{{\nlet inner = {_TEXT}\n@\n}}"),
        "move": ("moved.view()", f"let moved = {_TEXT}\n@\nstd::mem::drop(move moved)"),
        "region": ("placed.view()", f"region short {{\nlet placed = ^{_TEXT}\n@\n}}"),
    }
    doomed, ending = draft.choose("owner ends by", endings)
    view = doomed if draft.is_unsafe else safe
    if draft.choose("read back", {"later": True, "in the same call": False}):
        store, load = _take(draft, writer, "writer"), _take(draft, reader, "reader")
        statements = f"{ending.replace('@', store('', view))}\n{load('text')}"
    else:
        draft.is_certain = not {"reader by parameter", "writer by parameter"}.intersection(draft.route)

        def emit(variable: str, written: str, read: str, text: str) -> str:
            return f"{writer.step.emit([written, text], '')}\n{reader.step.emit([read], variable)}"

        statements = ending.replace("@", _jointly(draft, writer, reader, "string", emit, ("string", view))("text"))
    return f'var text = ""\n{statements}\ntotal = sum(text)', _OLD


def _write_to_a_constant(draft: Draft) -> tuple[str, str | None]:
    place = draft.choose_function("home", _constant, _constant_field, _read_lock)(draft, "string@Managed", _TEXT)
    spare = _local(draft, place.type, _TEXT)
    writer = carrier_to(draft, place, spare, _step(draft, f"# = {_FRESH}"), "writer", is_writable=True)
    return f"{_take(draft, writer, 'writer')('')}\ntotal = sum({place.text})", _OLD if draft.is_unsafe else _NEW


def _race(draft: Draft) -> tuple[str, str | None]:
    draft.has_threads = True
    reader, writer = _reader_and_writer(draft, (_local, _array, _field))
    read, write = _take(draft, reader, "reader"), _take(draft, writer, "writer")
    thread = f'spawn(|| {{\nvar text = ""\n{read("text")}\nresult sum(text)\n}})'
    return f"let worker = {thread}\n{write('')}\ntotal = worker.join().result", _OLD


def _aliased_numbers(draft: Draft) -> tuple[str, str | None]:
    """No memory is at stake, but an optimiser, or a hidden copy, may lose the write between two reads."""
    draft.is_certain = not draft.is_unsafe
    draft.has_heap, value = False, "Pair { a: 1, b: 2, c: 3 }"
    home = draft.choose_function("home", _local, _array, _field)
    one, other, *spares = (home(draft, "Pair", value) for _ in range(4))
    reader = carrier_to(draft, one, spares[0], _step(draft, "$ = #.a", "i64"), "reader", is_writable=False)
    change = _step(draft, draft.random.choice(("#.a += 5", "# = Pair { a: 6, b: 7, c: 8 }")))
    writer = carrier_to(draft, one if draft.is_unsafe else other, spares[1], change, "writer", is_writable=True)

    def emit(variable: str, read: str, written: str) -> str:
        before, after = draft.name("before"), draft.name("after")
        steps = [reader.step.emit([read], before), writer.step.emit([written], ""), reader.step.emit([read], after)]
        return "\n".join(
            [f"var {before}: i64 = 0\nvar {after}: i64 = 0", *steps, f"{variable} = {before} * 100 + {after}"]
        )

    return f"{_jointly(draft, reader, writer, 'i64', emit)('total')}\ntotal = total * 100 + {one.text}.a", None


_SCENARIOS = (
    _write_between_calls, _write_inside_one_call, _write_beside_an_argument, _stored_view, _write_to_a_constant, _race,
    _aliased_numbers,
)  # fmt: skip


def generate(seed: int, number: int, *, is_unsafe: bool) -> Program:
    draft = Draft(f"{seed} {number}", is_unsafe=is_unsafe)
    statements, text = draft.choose_function("", *_SCENARIOS)(draft)
    verdict = Verdict.EITHER if not draft.is_certain else Verdict.REFUSE if is_unsafe else Verdict.ACCEPT
    name = f"{'unsafe' if is_unsafe else 'safe'}_{seed}_{number}"
    return draft.finish(name, statements, verdict, None if text is None else sum(text.encode()))
