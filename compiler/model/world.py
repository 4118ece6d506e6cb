"""The rest of the program, as one action of the compiler sees it.

Everything that an action learns about other modules passes through a `World`, failed look-ups included. The
questions are kept, so the driver knows exactly when a cached result still holds: when they have the same answers.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, Final, TypeVar

from compiler.model.entries import (
    Constraints,
    Entry,
    Heads,
    Implementation,
    Implementations,
    Names,
    Requirements,
    Shape,
)
from compiler.packages import package_of
from compiler.tables import EVERY_MODULE, INTERFACE, PROGRAM_TABLE, decoder, table_name

_Entry = TypeVar("_Entry", bound=Entry)
_Value = TypeVar("_Value")
Asked = dict[str, dict[str, bytes | None]]
"""For each table, the keys that were asked for and their answers."""
Memo = dict[Hashable, tuple[Any, Asked] | None]

HEADS, EXPORTS, ALL_NAMES = "(heads)", "(exports)", "(names)"
ALL_IMPLEMENTATIONS = "(implementations)"

# Compiled code reads a dictionary several times faster than it calls through `functools.cache`.
_DECODED: Final[dict[bytes, Entry]] = {}
_INTERFACE_TABLES: Final[dict[str, str]] = {}
_MOST_DECODED: Final = 1 << 14


def definition_key(key: str) -> str:
    return f"{key} (definition)"


def implementations_key(interface: str, head: str) -> str:
    return f"({interface} for {head})"


def providers_key(member: str) -> str:
    return f"(interfaces with {member})"


def reflected_key(key: str) -> str:
    """The key of the entry that lists, in order, the procedures of a type with `[[reflect]]`."""
    return f"{key} (reflection)"


def members_key(key: str) -> str:
    return f"{key} (members)"


def _decode(data: bytes) -> Entry:
    entry = _DECODED.get(data)
    if entry is None:
        if len(_DECODED) == _MOST_DECODED:
            _DECODED.clear()
        entry = _DECODED[data] = decoder(Entry).decode(data)
    return entry


def _interface_table(module: str) -> str:
    table = _INTERFACE_TABLES.get(module)
    if table is None:
        table = _INTERFACE_TABLES[module] = table_name(INTERFACE, module)
    return table


class World:
    def __init__(self, answer: Callable[[str, str], bytes | None], memo: Memo | None = None) -> None:
        self.answer = answer
        """Looks an entry up without recording the question. Only the code that records questions may use it."""
        self.asked: Asked = defaultdict(dict)
        self.in_progress: dict[str, Callable[[str], Entry | None]] = {}
        """The modules being declared right now, which answer for themselves."""
        self.comptime: object = None
        """What `compiler.comptime` keeps between evaluations."""
        self.recorder: object = None
        """An editor's `compiler.check.recorder.Recorder`, which hears what the checker finds."""
        self.memo = memo
        """What the items of one action have worked out about types, if this is the world of one item."""
        self._items: dict[str, Entry] = {}
        self._shapes: dict[str, Shape] = {}

    def ask(self, table: str, key: str) -> bytes | None:
        found = self.asked[table][key] = self.answer(table, key)
        return found

    def remembered(self, key: Hashable, compute: Callable[["World"], _Value]) -> _Value | None:
        """The value of `compute`, worked out once for all items. Each of them depends on the questions that it took.

        This gives None if the world has no memo, or if the value depends on itself.
        """
        memo = self.memo
        if memo is None:
            return None
        if key not in memo:
            memo[key] = None
            inner = World(self.answer, memo)
            try:
                memo[key] = compute(inner), inner.asked
            except BaseException:
                del memo[key]
                raise
        found = memo[key]
        if found is None:
            return None
        for table, answers in found[1].items():
            self.asked[table].update(answers)
        value: _Value = found[0]
        return value

    def find_module(self, importer: str, path: str) -> str | None:
        """The module that `path` names in the package of `importer`."""
        found = self.ask(table_name(PROGRAM_TABLE, package_of(importer)), path)
        return None if found is None else found.decode()

    def module_paths(self, importer: str) -> list[str]:
        """All the paths that name a module in the package of `importer`."""
        return (self.find_module(importer, EVERY_MODULE) or "").split()

    def entry(self, module: str, key: str) -> Entry | None:
        if module in self.in_progress:
            return self.in_progress[module](key)
        answers = self.asked[table := _interface_table(module)]
        data = answers.get(key)
        if data is None and key not in answers:
            data = answers[key] = self.answer(table, key)
        return None if data is None else _decode(data)

    def item(self, path: str) -> Entry | None:
        entry = self._items.get(path)
        if entry is None:
            module, _, key = path.rpartition("::")
            entry = self.entry(module, key)
            if entry is not None and module not in self.in_progress:
                self._items[path] = entry
        return entry

    def get(self, kind: type[_Entry], path: str) -> _Entry:
        """An entry that is known to exist."""
        entry = self.item(path)
        assert isinstance(entry, kind), f"{path} is no {kind.__name__}"
        return entry

    def shape(self, path: str) -> Shape:
        """The shape of the type at `path`, which is empty while it is being declared."""
        if (known := self._shapes.get(path)) is not None:
            return known
        shape = self.item(definition_key(path))
        if not isinstance(shape, Shape):
            return Shape([], Constraints())
        if not self.in_progress:
            self._shapes[path] = shape
        return shape

    def requirements(self, interface: str) -> Requirements:
        found = self.item(definition_key(interface))
        return found if isinstance(found, Requirements) else Requirements([], Constraints(), [])

    def heads(self, module: str) -> Heads:
        return self.get(Heads, f"{module}::{HEADS}")

    def names(self, module: str, key: str) -> list[str]:
        found = self.entry(module, key)
        return found.all if isinstance(found, Names) else []

    def members(self, owner: str) -> list[str]:
        module, _, key = owner.rpartition("::")
        return self.names(module, members_key(key))

    def implementations(self, module: str, interface: str, head: str) -> list[Implementation]:
        found = self.entry(module, implementations_key(interface, head))
        return found.all if isinstance(found, Implementations) else []
