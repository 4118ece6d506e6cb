"""A program while it is being written, and when it is finished."""

import itertools
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeVar

_Choice = TypeVar("_Choice")

ALL_GRANTS = "[[ alloc::heap, alloc::region, sync::lock, thread::spawn, thread::join ]]"
KIT = """\
public record Hold<T> { held: T }
public record Slot { text: string }
public record Pair { a: i64, b: i64, c: i64 }
public record Fixed<T> { fixed: const T }
public enum Maybe<T> { Nothing, Just(T) }
public modal Gate<T> { @Open { held: T } @Shut {} }

public procedure same<T>(move value: T): T = value

public procedure sum(text: string): i64 {
    var total: i64 = 0
    loop byte: u8 in text.as_bytes() { total += byte as i64 }
    result total
}
"""
"""The module `kit`, which every program uses."""
_HEADER = "import kit\nuse kit::*\nuse std::collections::{List, Map}\nuse std::mem::Box\n"


class Verdict(Enum):
    """What the checker owes a program."""

    REFUSE = auto()
    ACCEPT = auto()
    EITHER = auto()
    """The program may be refused. If it is not, its result must not depend on how it is run."""


@dataclass(frozen=True)
class Program:
    name: str
    modules: Mapping[str, str]
    """The module called `name` has the procedure `go`, which gives the program's result."""
    route: tuple[str, ...]
    """The choices that made the program. The first is its scenario."""
    verdict: Verdict
    result: int | None
    """What `go` gives if nothing goes wrong. None for a program that is also run at compile time."""

    @property
    def has_threads(self) -> bool:
        return self.route[0] == "race"


class Draft:
    """The random choices depend on the seed alone, so a program and its twin differ only where `is_unsafe` is asked."""

    def __init__(self, seed: str, *, is_unsafe: bool) -> None:
        self.random = random.Random(seed)
        self.is_unsafe = is_unsafe
        self.has_heap = True
        """A program without the heap also does without witnesses and locks, so that compile-time code can run it."""
        self.has_threads = False
        self.is_certain = True
        """Whether the language demands a verdict. It lets a call refuse, or copy, an argument that it also writes."""
        self.route: list[str] = []
        self.items: list[str] = []
        self.setup: list[str] = []
        """The first statements of `go`."""
        self.late_setup: list[str] = []
        """The statements that follow once all carriers have been made."""
        self.is_in_region = False
        self._numbers = itertools.count(1)

    @property
    def sequent(self) -> str:
        return " [[ alloc::heap ]]" if self.has_heap else ""

    @property
    def grants(self) -> str:
        """The end of a function type."""
        return " ! alloc::heap" if self.has_heap else ""

    def name(self, stem: str) -> str:
        return f"{stem}{next(self._numbers)}"

    def choose(self, what: str, options: Mapping[str, _Choice]) -> _Choice:
        key = self.random.choice(list(options))
        self.route.append(f"{what} {key}".strip())
        return options[key]

    def choose_function(self, what: str, *options: Callable[..., _Choice]) -> Callable[..., _Choice]:
        return self.choose(what, {each.__name__.strip("_").replace("_", " "): each for each in options})

    def depth(self) -> int:
        return self.random.choice((0, 0, 1, 1, 1, 2, 3))

    def bind(self, type_: str, value: str, *, is_writable: bool) -> str:
        """Give `value` a local of `go`."""
        name = self.name("held")
        self.setup.append(f"let {name}: {'unique ' * is_writable}{type_} = {value}")
        return name

    def finish(self, name: str, statements: str, verdict: Verdict, result: int | None) -> Program:
        """`statements` leave the program's result in `total`."""
        body = "\n".join([*self.setup, *self.late_setup, statements])
        body = f"region scratch {{\n{body}\n}}" if self.is_in_region else body
        sequent = f" {ALL_GRANTS}" if self.has_heap else ""
        go = f"public procedure go(): i64{sequent} {{\nvar total: i64 = 0\n{body}\nresult total\n}}\n"
        items = "".join(f"public {item}\n" for item in self.items)
        if items and self.choose("modules", {"one": False, "two": True}):
            modules = {
                name: f"{_HEADER}import {name}_items\nuse {name}_items::*\n{go}",
                f"{name}_items": _HEADER + items,
            }
        else:
            modules = {name: _HEADER + items + go}
        modules = {module: _indented(text) for module, text in modules.items()}
        return Program(name, modules, tuple(self.route), verdict, result)


def _indented(text: str) -> str:
    lines, depth = [], 0
    for line in text.splitlines():
        lines.append("    " * (depth - line.startswith("}")) + line)
        depth += line.count("{") - line.count("}")
    return "\n".join(lines) + "\n"
