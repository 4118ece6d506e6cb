"""The ways in which code can reach an object: pointers, slices and closures, nested in all that can hold them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tools.oracle.calls import Routine, Step, declare_implementation
from tools.oracle.drafts import Draft


class Place(NamedTuple):
    type: str
    text: str
    slice: str | None = None
    """A slice whose first element is the place, if there is one."""
    is_module_variable: bool = False


class Carrier(NamedTuple):
    """A value that leads to an object, and what is done to the object by way of it."""

    type: str
    value: str
    step: Step
    """Its first argument is the carrier."""
    is_writable: bool
    is_copy: bool = False
    can_be_held: bool = True

    def opened_by(self, type_: str, value: str, opening: str, *, is_copy: bool = False) -> "Carrier":
        """A carrier that holds this one at the place `opening`, in which `{}` stands for the new carrier."""
        return self.replaced(
            type_,
            value,
            lambda given, variable: self.step.emit([opening.format(given[0]), *given[1:]], variable),
            is_copy,
        )

    def replaced(self, type_: str, value: str, emit: Callable[[Sequence[str], str], str], is_copy: bool) -> "Carrier":
        parameters = ["unique " * self.is_writable + type_, *self.step.parameters[1:]]
        return Carrier(type_, value, Step(parameters, self.step.result, emit), self.is_writable, is_copy)

    def bound(self, draft: Draft) -> str:
        return draft.bind(self.type, self.value, is_writable=self.is_writable)


# The first carrier of a route. `at` stands for the object itself.


def _parameter(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    return at._replace(can_be_held=False)


def _pointer(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    return at.opened_by(f"Ptr<{at.type}>@Valid", f"&{place.text}", "(*{})", is_copy=True)


def _slice(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    return at.opened_by(f"[{at.type}]", place.slice or "", "{}[0]", is_copy=True)


def _capture(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    return _calling(draft, at, Routine(draft, at.step, place.text))


def _name(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    """The carrier is a mere number, since a module variable can be named anywhere."""
    return at.replaced("i32", "0", lambda given, variable: at.step.emit([place.text, *given[1:]], variable), True)


def _repointed_pointer(draft: Draft, at: Carrier, place: Place, spare: Place) -> Carrier:
    """The pointer leads to the object only after all else has been set up."""
    name, inner = draft.name("moving"), _pointer(draft, at, place, spare)
    draft.setup.append(f"var {name}: shared {inner.type} = &{spare.text}")
    draft.late_setup.append(f"{name} = {inner.value}")
    return draft.choose_function("repointed by", _pointer, _capture)(draft, inner, Place(inner.type, name), spare)


def _calling(draft: Draft, inner: Carrier, routine: Routine, prefix: str = "") -> Carrier:
    closure = inner.replaced(
        routine.type, prefix + routine.closure, lambda given, to: routine.call(given[0], given[1:], to), False
    )
    return closure._replace(can_be_held=draft.has_heap)


# What holds a carrier.


def _record(draft: Draft, inner: Carrier) -> Carrier:
    draft.items.append(f"record {(name := draft.name('Holder'))} {{ count: i32, inner: {inner.type} }}")
    return inner.opened_by(name, f"{name} {{ count: 1, inner: {inner.value} }}", "{}.inner", is_copy=inner.is_copy)


def _generic_record(draft: Draft, inner: Carrier) -> Carrier:
    value = f"Hold::<{inner.type}> {{ held: {inner.value} }}"
    return inner.opened_by(f"Hold<{inner.type}>", value, "{}.held", is_copy=inner.is_copy)


def _tuple(draft: Draft, inner: Carrier) -> Carrier:
    return inner.opened_by(f"(bool, {inner.type})", f"(true, {inner.value})", "({}.1)", is_copy=inner.is_copy)


def _array(draft: Draft, inner: Carrier) -> Carrier:
    return inner.opened_by(f"[{inner.type}; 1]", f"[{inner.value}]", "{}[0]", is_copy=inner.is_copy)


def _list(draft: Draft, inner: Carrier) -> Carrier:
    name = draft.bind(type_ := f"List<{inner.type}>", "List::new()", is_writable=True)
    draft.setup.append(f"{name}.push({inner.value})")
    return inner.opened_by(type_, f"move {name}", "{}[0]")


def _box(draft: Draft, inner: Carrier) -> Carrier:
    return inner.opened_by(f"Box<{inner.type}>", f"Box::<{inner.type}>::new({inner.value})", "(*{})")


def _pointer_to_it(draft: Draft, inner: Carrier) -> Carrier:
    return inner.opened_by(f"Ptr<{inner.type}>@Valid", f"&{inner.bound(draft)}", "(*{})", is_copy=True)


def _slice_of_it(draft: Draft, inner: Carrier) -> Carrier:
    return inner.opened_by(f"[{inner.type}]", f"{_array(draft, inner).bound(draft)}[..]", "{}[0]", is_copy=True)


def _generic_call(draft: Draft, inner: Carrier) -> Carrier:
    return inner._replace(value=f"same::<{inner.type}>({inner.value})")


def _matched(draft: Draft, inner: Carrier, type_: str, value: str, pattern: str, *, is_copy: bool) -> Carrier:
    """A pattern copies a part that is Copy, and the copy needs a permission of its own."""

    def emit(given: Sequence[str], variable: str) -> str:
        part = name = draft.name("part")
        copying = ""
        if inner.is_copy and inner.is_writable:
            copying = f"let {(name := draft.name('part'))}: unique {inner.type} = {part}\n"
        arm = f"{pattern.replace('#', part)} => {{\n{copying}{inner.step.emit([name, *given[1:]], variable)}\n}}"
        return f"match {given[0]} {{\n{arm},\n_ => {{}},\n}}"

    local = draft.bind(type_, value, is_writable=inner.is_writable)
    return inner.replaced(type_, local if is_copy else f"move {local}", emit, is_copy)


def _union(draft: Draft, inner: Carrier) -> Carrier:
    held = _generic_record(draft, inner)
    return _matched(draft, held, f"({held.type} \\/ None)", held.value, f"#: {held.type}", is_copy=held.is_copy)


def _smaller_union(draft: Draft, inner: Carrier) -> Carrier:
    """The name for several members of a union is `const`, so this suits a reader only."""
    small = _union(draft, inner)
    return _matched(draft, small, f"({small.type} \\/ bool)", small.value, f"#: {small.type}", is_copy=small.is_copy)


def _enum(draft: Draft, inner: Carrier) -> Carrier:
    value = f"Maybe::Just({inner.value})"
    return _matched(draft, inner, f"Maybe<{inner.type}>", value, "Maybe::Just(#)", is_copy=inner.is_copy)


def _modal(draft: Draft, inner: Carrier) -> Carrier:
    value = f"Gate::<{inner.type}>@Open {{ held: {inner.value} }}"
    return _matched(draft, inner, f"Gate<{inner.type}>", value, "@Open { held: # }", is_copy=False)


def _closure(draft: Draft, inner: Carrier) -> Carrier:
    return _calling(draft, inner, Routine(draft, inner.step, inner.bound(draft)))


def _owning_closure(draft: Draft, inner: Carrier) -> Carrier:
    """A `unique` slice binding names its source, which the closure would take over. So it is put in a record."""
    held = _generic_record(draft, inner) if inner.type.startswith("[") else inner
    return _calling(draft, held, Routine(draft, held.step, held.bound(draft)), "move ")


def _actor(draft: Draft, inner: Carrier) -> tuple[Routine, str, Carrier]:
    routine = Routine(draft, inner.step, "self.inner")
    receiver = "~!" if inner.is_writable else "~"
    contract, record = declare_implementation(draft, routine, receiver, f"inner: {inner.type}\n")
    value = f"{record} {{ inner: {inner.value} }}"
    return (
        routine,
        contract,
        inner.replaced(record, value, lambda given, to: routine.call(f"{given[0]}.run", given[1:], to), inner.is_copy),
    )


def _method(draft: Draft, inner: Carrier) -> Carrier:
    return _actor(draft, inner)[2]


def _bound(draft: Draft, inner: Carrier) -> Carrier:
    (routine, contract, actor), name = _actor(draft, inner), draft.name("drive")
    signature = routine.signature(f"{name}<T: {contract}>", f"actor: {'unique ' * inner.is_writable}T")
    draft.items.append(f"{signature} {routine.forwarding('actor.run')}")
    return actor.replaced(actor.type, actor.value, lambda given, to: routine.call(name, given, to), actor.is_copy)


def _stack_witness(draft: Draft, inner: Carrier) -> Carrier:
    _, contract, actor = _actor(draft, inner)
    witness = actor.replaced(f"witness<{contract}>", actor.bound(draft), actor.step.emit, False)
    return witness._replace(value=witness.bound(draft), can_be_held=False)


def _heap_witness(draft: Draft, inner: Carrier) -> Carrier:
    _, contract, actor = _actor(draft, inner)
    witness = actor.replaced(f"witness<{contract}>@Heap", actor.value, actor.step.emit, False)
    return witness._replace(value=f"move {witness.bound(draft)}")


def _clone(draft: Draft, inner: Carrier) -> Carrier:
    """The carrier is a written clone, made by generic code, of a record that is not Copy."""
    name = draft.name("Twin")
    fields = f"inner: {inner.type},\nname: string@Managed,"
    literal = f'{name} {{{{ inner: {{}}, name: string::from("twin") }}}}'
    body = f"procedure clone(~): Self{draft.sequent} {{ result {literal.format('self.inner')} }}"
    draft.items.append(f"record {name} with Clone {{\n{fields}\n{body}\n}}")
    original = draft.bind(f"[{name}; 1]", f"[{literal.format(inner.value)}]", is_writable=inner.is_writable)
    return inner.opened_by(f"List<{name}>", f"{original}.to_list()", "{}[0].inner")


def _destructor(draft: Draft, inner: Carrier) -> Carrier:
    """The step is taken by the destructor of a guard, to which each use gives the carrier and any other argument."""
    name, others = draft.name("Guard"), inner.step.parameters[1:]
    fields = [f"field{index}" for index in range(1 + len(others))]
    declared = "".join(f"{field}: {type_},\n" for field, type_ in zip(fields, [inner.type, *others], strict=True))
    body = inner.step.emit([f"self.{field}" for field in fields], "")
    draft.items.append(f"record {name} with Drop {{\n{declared}procedure drop(~!){draft.sequent} {{\n{body}\n}}\n}}")
    endings = {"scope": "let _# = @", "generic code": "std::mem::drop(@)", "defer": "defer { let _# = @ }"}
    ending = draft.choose("destroyed by", endings | ({"a box": "let _# = Box::new(@)"} if draft.has_heap else {}))

    def emit(given: Sequence[str], variable: str) -> str:
        parts = ", ".join(f"{field}: {value}" for field, value in zip(fields, given, strict=True))
        return f"{{\n{ending.replace('#', draft.name('guard')).replace('@', f'{name} {{ {parts} }}')}\n}}"

    return inner.replaced(inner.type, inner.value, emit, True)


def carrier_to(draft: Draft, place: Place, spare: Place, step: Step, what: str, *, is_writable: bool) -> Carrier:
    """A random route by which `step` is taken on `place`. The carrier's value can be passed any number of times.

    `spare` is another object of the same type, on which nothing depends.
    """
    permission = draft.random.choice(("unique ", "unique " if step.needs_unique else "shared ")) if is_writable else ""
    at = Carrier(
        place.type, place.text, step._replace(parameters=[permission + place.type, *step.parameters[1:]]), is_writable
    )
    firsts = [_parameter, _pointer, _capture]
    firsts += [_repointed_pointer] * (not step.needs_unique and (is_writable or not draft.has_threads))
    firsts += [_slice] * (place.slice is not None) + [_name] * place.is_module_variable
    carrier = draft.choose_function(f"{what} by", *firsts)(draft, at, place, spare)
    for _ in range(draft.depth()):
        if carrier.can_be_held:
            carrier = draft.choose_function(f"{what} in", *_holders(draft, carrier))(draft, carrier)
    return carrier


def _holders(draft: Draft, inner: Carrier) -> list[Callable[[Draft, Carrier], Carrier]]:
    holders = [_record, _generic_record, _tuple, _array, _pointer_to_it, _slice_of_it, _generic_call, _union, _enum]
    holders += [_modal, _closure, _method, _bound] + [_smaller_union] * (not inner.is_writable)
    holders += [_destructor] * (inner.is_copy and not inner.step.result)
    if draft.has_heap:
        holders += [_list, _box, _owning_closure, _stack_witness, _heap_witness] + [_clone] * inner.is_copy
    return holders


def argument_of(draft: Draft, carrier: Carrier) -> str:
    """An expression that names `carrier`."""
    is_value = carrier.can_be_held or carrier.value.startswith("|")
    return carrier.bound(draft) if is_value else carrier.value
