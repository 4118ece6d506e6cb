"""The nodes that a unit adds to the program's `compiler.fingerprints.CodeGraph`."""

import hashlib
import re
from collections.abc import Iterable

from compiler.codegen.unit import Unit, instance_name, symbol
from compiler.fingerprints import TEST_CHOOSER, Node, node_id
from compiler.mir.modules import initialiser_symbol
from compiler.model.builtin import BUILTIN_GRANTS, PANIC_GRANT, is_std
from compiler.model.entries import Callee, Procedure
from compiler.source_map import SOURCE_MAP

_SELF_CONTAINED = PANIC_GRANT, "alloc::", "comptime::", "io::write", "sync::", "sys::exit", "thread::atomic"
_OUTSIDE_GRANTS = frozenset(grant for grant in BUILTIN_GRANTS if not grant.startswith(_SELF_CONTAINED))
"""The grants with which a run could end otherwise than the last. Threads count, for the order in which they run."""
_AFTER_SIGIL = r'(?:"[^"]*"|[-\w.$]+)'
_SYMBOL = re.compile(f"(@{_AFTER_SIGIL})")
_SYMBOL_OR_STRING = re.compile(f'(c"[^"]*"|@{_AFTER_SIGIL})')
_NUMBERED = "@.constant", "@.storage"
_INCIDENTAL = re.compile(r'^define \w+ | section "[^"]*"')
"""What a function's header says of the object that it is in."""
_INITIALISER = symbol(initialiser_symbol("")).removeprefix('@"')
_PLAIN_STORES = (
    r"%\w+ = alloca \[\d{1,4} x i8\].*",
    r"%\w+ = getelementptr inbounds i8, ptr [%@].*, i64 \d+",
    r"store [^,\n]*, ptr [%@].*",
    r"call void @llvm\.mem(?:cpy|set)[.\w]*\(ptr [%@][^,\n]*, (?:ptr [%@]|i8 ).*",
)
_ONLY_STORES = re.compile(rf"define .*\nentry:\n(?:(?:{'|'.join(_PLAIN_STORES)}|)\n)*+ret void\n+}}")
"""A function that cannot fail, since it only puts constants in known places."""
_LEFT_OUT = symbol(SOURCE_MAP), symbol(TEST_CHOOSER)


def nodes_of(unit: Unit, roots: Iterable[str], *, judges_all_callees: bool = False) -> list[Node]:
    """The nodes of those `roots` that the unit defines, and of the private definitions that they reach.

    A program sees outside only through C and through `std`, so only the grants of callees in `std` need a look.
    """
    describer = _Describer(unit)
    waiting = [name for name in roots if name in unit.definitions and not name.startswith(_NUMBERED)]
    nodes, seen = [], {*waiting, *_LEFT_OUT}
    for name in waiting:
        if name not in _LEFT_OUT:
            digest, named = describer.describe(name)
            references, calls_c = describer.references(named - {name}), not named.isdisjoint(unit.c_symbols)
            if name.endswith(_INITIALISER) and not calls_c and _ONLY_STORES.fullmatch(unit.definitions[name]):
                # Every run has it, but only one that reaches its variables can tell what it stored.
                nodes += [
                    Node(node_id(name), b"", []),
                    *(Node(variable, digest, references) for variable in references),
                ]
            else:
                nodes.append(Node(node_id(name), digest, references, calls_c))
            private = [each for each in sorted(named - seen) if _is_private(unit.definitions.get(each, ""))]
            seen.update(private)
            waiting += private
    judged = (each for each in unit.callees if judges_all_callees or is_std(each.path))
    return nodes + [
        Node(node_id(symbol(instance_name(each))), b"", [], True) for each in judged if _sees_outside(unit, each)
    ]


def _is_private(definition: str) -> bool:
    return definition.startswith("define internal ")


def _sees_outside(unit: Unit, callee: Callee) -> bool:
    declared = unit.world.item(callee.path)
    return isinstance(declared, Procedure) and not _OUTSIDE_GRANTS.isdisjoint(declared.grants)


class _Describer:
    """Constants are numbered in the order of their use by the whole unit, so each counts as a part of its users."""

    def __init__(self, unit: Unit) -> None:
        self._definitions = unit.definitions
        self._constants: dict[str, tuple[bytes, set[str]]] = {}

    def describe(self, name: str) -> tuple[bytes, set[str]]:
        """The digest of a definition, and the symbols that it and its constants name."""
        text, named = self._definitions[name], set[str]()
        if text.startswith("@"):
            pieces: list[str] = _SYMBOL_OR_STRING.split(text)
        else:
            header, _, body = text.partition("\n")
            pieces = _SYMBOL.split(f"{_INCIDENTAL.sub('', header)}\n{body}")
        for index in range(1, len(pieces), 2):
            spelled = pieces[index]
            if not spelled.startswith(_NUMBERED):
                if spelled.startswith("@"):
                    named.add(spelled)
            elif spelled == name:
                pieces[index] = "@"
            else:
                digest, inner = self._constants.get(spelled) or self.describe(spelled)
                self._constants[spelled] = digest, inner
                named.update(inner)
                pieces[index] = digest.hex()
        return hashlib.sha256("".join(pieces).encode()).digest()[:16], named

    def references(self, named: set[str]) -> list[int]:
        """The nodes among some symbols. The others are the system's, or exports, which count for every test."""
        own = (each for each in named if "::" in each or each in self._definitions)
        return sorted(node_id(each) for each in own if each not in _LEFT_OUT)
