"""Writes `docs/std.md` from the doc comments in `compiler/std`. `make docs` runs it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
SOURCES, OUTPUT = CHECKOUT / "compiler" / "std", CHECKOUT / "docs" / "std.md"

_INTRODUCTION = """\
# The standard library

<!-- `make docs` writes this page from the doc comments in compiler/std. -->

The prelude and the members of built-in types need no `use`. Anything else is named by its path (`std::fs::read`, or
just `fs::read`) or brought in with `use std::collections::List`. A build compiles only the parts that a program names.

In a signature, `~` is a receiver that is read, `~!` one that is changed, and `move self` one that is consumed. The
grants that a caller needs are in `[[ ]]`, where `G` stands for those of a callback. `string` is a view of text.
Among the members of numbers, `T` is the number's own type. Each integer type also has `MIN` and `MAX`.
"""
_PRELUDE, _BUILT_IN = "Prelude", "Built-in types"
_CHAPTERS = {
    _PRELUDE: "prelude options gathering arena",
    _BUILT_IN: (
        "integers num floats ranges characters unicode text searching splitting numerals editing ffi slice slices"
        " sorting ptr"
    ),
    "std::collections": "list lists map set deque heap",
    "std::mem": "mem",
    "std::io": "io streams",
    **{
        f"std::{name}": name
        for name in (
            "fs",
            "env",
            "time",
            "math",
            "process",
            "thread",
            "sync",
            "atomic",
            "net",
            "comptime",
            "codegen",
            "platform",
        )
    },
}
_ALIASES = {
    "Maybe": (_PRELUDE, "Option"),
    "AnyIterator": (_PRELUDE, "Iterator"),
    "AnyRange": (_PRELUDE, "Range"),
    "AnyRangeInclusive": (_PRELUDE, "RangeInclusive"),
    "AnyInteger": (_BUILT_IN, "Integers"),
    "Integer": (_BUILT_IN, "Integers"),
    "AnyFloat": (_BUILT_IN, "Floats"),
    "Char": (_BUILT_IN, "char"),
    "Text": (_BUILT_IN, "string"),
    "Owned": (_BUILT_IN, "string@Managed"),
    "Managed": (_BUILT_IN, "string@Managed"),
    "Slice": (_BUILT_IN, "Slices and arrays"),
    "Pointer": (_BUILT_IN, "Ptr"),
    "Valid": (_BUILT_IN, "Ptr@Valid"),
    "Weak": (_BUILT_IN, "Ptr@Weak"),
    "RawConst": (_BUILT_IN, "Raw pointers to constants"),
    "RawMut": (_BUILT_IN, "Raw pointers to variables"),
    "AnyList": ("std::collections", "List"),
}
_DECLARATION = re.compile(
    r"(?P<indent>(?:    ){0,2})(?:\[\[.*?\]\] )?(?P<visibility>public |internal )?(?:comptime )?"
    r"(?P<kind>procedure|record|enum|modal|behavior|type|let) (?:(?P<owner>\w+)\.)?(?P<name>\w+)"
    r"(?P<rest>.*?)(?P<body> [={](?: .*|\})?)?"
)
_PART = re.compile(r"    (?P<part>[A-Z]\w*|\w+: .*),|    (?P<state>@\w+) \{|    \}")
_IMPLEMENTATION = re.compile(r"behavior (\w+) for<.*?> (\w+)<.*?>( where .*)? \{")


class Item(NamedTuple):
    owner: str
    """The type that it is listed under, which for a type is itself. Empty for a procedure or a constant of a module."""
    name: str
    signature: str
    doc: str
    is_type: bool = False


def items_of(source: str) -> Iterator[Item]:
    """The public items of a module, with or without a doc comment."""
    doc: list[str] = []
    owner, is_owner_public, state = "", False, ""
    for line in source.split("\n"):
        if line.lstrip().startswith("///"):
            doc.append(line.lstrip()[3:].strip())
            continue
        if re.fullmatch(r" *\[\[[^]]*\]\]", line):
            continue
        text, doc = " ".join(filter(None, doc)), []
        if found := _IMPLEMENTATION.fullmatch(line):
            yield Item(found[2], found[1], f"with {found[1]}{found[3] or ''}", "")
        if (found := _DECLARATION.fullmatch(line)) and not (found["indent"] and found["kind"] == "let"):
            is_type = found["kind"] not in ("procedure", "let") and not found["indent"]
            if not found["indent"]:
                owner, state = found["name"] if is_type else found["owner"] or "", ""
                is_owner_public = is_type and found["visibility"] == "public "
            if found["visibility"] == "public " or (found["indent"] and is_owner_public and not found["visibility"]):
                yield Item(owner, found["name"], state + _signature(found), text, is_type)
        elif is_owner_public and (found := _PART.fullmatch(line)):
            state = f"{found['state']} " if found["state"] else ""
            if found["part"]:
                yield Item(owner, found["part"], found["part"], text)


def _signature(found: re.Match[str]) -> str:
    rest = re.sub(r" where T: (std::num::)?(Integer|Float)", "", found["rest"])
    if found["kind"] == "procedure":
        return found["name"] + rest
    is_shape = found["kind"] in ("record", "enum")
    shows_body = found["kind"] == "type" or (is_shape and (found["body"] or "").endswith("}"))
    return f"{found['kind']} {found['name']}{rest}{found['body'] or '' if shows_body else ''}"


def reference() -> str:
    chapters: dict[str, dict[str, list[Item]]] = {title: defaultdict(list, {"": []}) for title in _CHAPTERS}
    for title, modules in _CHAPTERS.items():
        for module in modules.split():
            for item in items_of((SOURCES / f"{module}.cursive").read_text()):
                chapter, section = _ALIASES.get(item.owner, (title, item.owner))
                chapters[chapter][section].append(item)
    links = " · ".join(f"[{title}](#{title.lower().replace(':', '').replace(' ', '-')})" for title in chapters)
    blocks = [_INTRODUCTION.rstrip(), links]
    for title, sections in chapters.items():
        blocks.append(f"## {title}")
        if title.startswith("std::"):
            opening = (SOURCES / f"{title.removeprefix('std::')}.cursive").read_text().partition("\n")[0]
            blocks.append(opening.removeprefix("//! "))
        for section, items in sections.items():
            blocks += [f"### {section}"] if section else []
            blocks += [f"`{item.signature}`\n\n{item.doc}" for item in items if item.is_type]
            listed = [item for item in items if not item.is_type and (item.doc or not _is_implied(item))]
            listed.sort(key=lambda item: not item.doc)
            blocks.append("\n".join(f"- `{item.signature}`" + (item.doc and f"<br>{item.doc}") for item in listed))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _is_implied(item: Item) -> bool:
    """Whether this only implements a member of a behavior, which is described there."""
    return not item.signature.startswith("with ")


if __name__ == "__main__":
    OUTPUT.write_text(reference())
