"""Steps of a program, and the kinds of call that a step can be put behind."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tools.oracle.drafts import Draft

_INITIAL = {"string": '""', "i64": "0"}


class Step(NamedTuple):
    """Some statements, which work on arguments and may leave a value in a variable."""

    parameters: Sequence[str]
    """Their types, with permissions."""
    result: str
    """`string`, `i64`, or nothing."""
    emit: Callable[[Sequence[str], str], str]
    """Takes the arguments and the name of the variable."""
    needs_unique: bool = False
    """Whether a `shared` path to the first argument is not enough."""


class Routine:
    """A step as the body of a procedure or a closure. `given` are its first arguments, which are no parameters."""

    def __init__(self, draft: Draft, step: Step, *given: str) -> None:
        self._step = step
        self._types = step.parameters[len(given) :]
        self._sequent, self._grants = draft.sequent, draft.grants
        self.names = [draft.name("p") for _ in self._types]
        self.parameters = [f"{name}: {type_}" for name, type_ in zip(self.names, self._types, strict=True)]
        self.has_result = bool(step.result)
        self._variable = draft.name("v")
        self.body = self.block(step.emit([*given, *self.names], self._variable))

    def block(self, statements: str) -> str:
        if not (result := self._step.result):
            return f"{{\n{statements}\n}}"
        return f"{{\nvar {self._variable}: {result} = {_INITIAL[result]}\n{statements}\nresult {self._variable}\n}}"

    def signature(self, name: str, *first: str) -> str:
        result = f": {self._step.result}" if self._step.result else ""
        return f"procedure {name}({', '.join([*first, *self.parameters])}){result}{self._sequent}"

    def forwarding(self, callee: str, *first: str) -> str:
        """A body that passes the parameters on to `callee`."""
        return self.block(self.call(callee, [*first, *self.names], self._variable))

    def call(self, callee: str, arguments: Sequence[str], variable: str) -> str:
        return f"{variable} = " * bool(self._step.result) + f"{callee}({', '.join(arguments)})"

    @property
    def type(self) -> str:
        return f"(({', '.join(self._types)}) -> {self._step.result or '()'}{self._grants})"

    @property
    def closure(self) -> str:
        return f"|{', '.join(self.parameters)}| {self.body}"


def declare_implementation(draft: Draft, routine: Routine, receiver: str, fields: str = "") -> tuple[str, str]:
    """Give a new contract, and a record that implements its `run` with `routine`."""
    contract, record, signature = draft.name("Act"), draft.name("Actor"), routine.signature("run", receiver)
    draft.items.append(f"contract {contract} {{\n{signature}\n}}")
    draft.items.append(f"record {record}: {contract} {{\n{fields}{signature} {routine.body}\n}}")
    return contract, record


_Emit = Callable[[Sequence[str], str], str]


def _declare(draft: Draft, routine: Routine) -> str:
    draft.items.append(f"{routine.signature(name := draft.name('act'))} {routine.body}")
    return name


def _after(draft: Draft, routine: Routine, binding: str, callee: str = "{}") -> _Emit:
    """A call that follows a `let`. `{}` in `callee` stands for the name that this binds."""

    def emit(arguments: Sequence[str], variable: str) -> str:
        name = draft.name("callee")
        return f"let {name}{binding}\n{routine.call(callee.format(name), arguments, variable)}"

    return emit


def _direct(draft: Draft, routine: Routine) -> _Emit:
    name = _declare(draft, routine)
    return lambda arguments, variable: routine.call(name, arguments, variable)


def _recursion(draft: Draft, routine: Routine) -> _Emit:
    name, inner, give = draft.name("again"), _declare(draft, routine), "result " * routine.has_result
    passed = ", ".join(routine.names)
    deeper = ", ".join(["rounds - 1", *routine.names])
    body = f"if rounds == 0 {{ {give}{inner}({passed}) }} else {{ {give}{name}({deeper}) }}"
    draft.items.append(f"{routine.signature(name, 'rounds: i32')} {{\n{body}\n}}")
    return lambda arguments, variable: routine.call(name, ["2", *arguments], variable)


def _function_value(draft: Draft, routine: Routine) -> _Emit:
    return _after(draft, routine, f" = {_declare(draft, routine)}")


def _closure(draft: Draft, routine: Routine) -> _Emit:
    return _after(draft, routine, f" = {routine.closure}")


def _callback(draft: Draft, routine: Routine) -> _Emit:
    name = draft.name("apply")
    draft.items.append(f"{routine.signature(name, f'callee: {routine.type}')} {routine.forwarding('callee')}")
    callee = routine.closure if draft.random.random() < 0.5 else _declare(draft, routine)
    return lambda arguments, variable: routine.call(name, [callee, *arguments], variable)


def _function_in_a_record(draft: Draft, routine: Routine) -> _Emit:
    return _after(draft, routine, f": Hold<{routine.type}> = Hold {{ held: {_declare(draft, routine)} }}", "{}.held")


def _bound(draft: Draft, routine: Routine) -> _Emit:
    (contract, record), name = declare_implementation(draft, routine, "~"), draft.name("via")
    draft.items.append(f"{routine.signature(f'{name}<T: {contract}>', 'actor: T')} {routine.forwarding('actor.run')}")
    return lambda arguments, variable: routine.call(name, [f"{record} {{}}", *arguments], variable)


def _witness(draft: Draft, routine: Routine) -> _Emit:
    contract, record = declare_implementation(draft, routine, "~")
    return _after(draft, routine, f": witness<{contract}> = {record} {{}}", "{}.run")


def _module_binding(draft: Draft, routine: Routine, keyword: str) -> _Emit:
    name = draft.name("HOOK")
    draft.items.append(f"{keyword} {name}: {routine.type} = {_declare(draft, routine)}")
    return lambda arguments, variable: routine.call(name, arguments, variable)


def _module_constant(draft: Draft, routine: Routine) -> _Emit:
    return _module_binding(draft, routine, "let")


def _module_variable(draft: Draft, routine: Routine) -> _Emit:
    return _module_binding(draft, routine, "var")


def _module_witness(draft: Draft, routine: Routine) -> _Emit:
    contract, record = declare_implementation(draft, routine, "~")
    draft.items.append(f"let {(name := draft.name('ACTOR'))}: witness<{contract}>@Heap = {record} {{}}")
    return lambda arguments, variable: routine.call(f"{name}.run", arguments, variable)


def behind_calls(draft: Draft, step: Step, what: str) -> Step:
    """`step`, behind some calls of random kinds."""
    kinds = [_direct, _recursion, _function_value, _closure, _callback, _function_in_a_record, _bound]
    kinds += [_witness] * draft.has_heap
    if draft.has_heap and not draft.has_threads:  # code whose origin is lost is rare, since few routes suit it
        kinds += [_module_constant] + [_module_variable, _module_witness] * (draft.random.random() < 0.2)
    for _ in range(draft.depth()):
        kind = draft.choose_function(f"{what} call:", *kinds)
        step = step._replace(emit=kind(draft, Routine(draft, step)))
    return step
