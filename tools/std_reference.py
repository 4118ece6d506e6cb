"""Writes `docs/std.md` from the entries that `cursive doc` shows for `std`. `make docs` runs it."""

import re
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from compiler.documentation.entries import Entry, Kind
from compiler.documentation.fragments import text_of
from compiler.model.builtin import PRELUDE
from cursive_pkg.documentation.gathering import gather
from cursive_pkg.engine.events import Observer
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder
from tools.workbench import MANIFEST, isolated

OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "std.md"
_HEADING = """\
# The standard library

<!-- `make docs` writes this page from the doc comments in compiler/std. -->

`cursive doc --open` shows the same as a site, with links, sources and a search."""


def std_modules(home: Path) -> list[Entry]:
    """The documented modules of `std`, after its front page. `home` holds the cache."""
    with tempfile.TemporaryDirectory() as scratch, isolated(home):
        Path(scratch, "src").mkdir()
        Path(scratch, "src/lib.cursive").touch()
        (manifest := Path(scratch, "Cursive.toml")).write_bytes(MANIFEST)
        request = Request("check")
        request.jobs = 1
        return gather(WorkspaceBuilder(manifest, request, Observer()))[-1].modules


def reference(modules: Sequence[Entry]) -> str:
    front, *others = modules
    others.sort(key=lambda module: module.identity != PRELUDE)
    chapters = {"Built-in types": front, **{module.identity: module for module in others}}
    contents = " · ".join(f"[{title}](#{title.lower().replace(':', '').replace(' ', '-')})" for title in chapters)
    blocks = [_HEADING, front.doc.partition("\n\n")[2], contents]
    for title, module in chapters.items():
        blocks += [f"## {title}", "" if module is front else _doc(module), *_module_blocks(module)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _module_blocks(module: Entry) -> Iterator[str]:
    if module.re_exports:
        yield f"Also here: {', '.join(f'`{name}`' for name in module.re_exports)}."
    yield "\n".join(_row(each) for each in module.members if not each.kind.has_page)
    for entry in (each for each in module.members if each.kind.has_page):
        yield from (f"### {entry.name}", _signature(entry), _doc(entry))
        is_interface = entry.kind in (Kind.BEHAVIOR, Kind.CONTRACT)
        for kind, receiver, members in entry.sections():
            if not (is_interface and kind is Kind.IMPLEMENTATION):
                yield f"Of `{receiver}`:" if receiver else ""
                yield "\n".join(map(_row, members))


def _row(entry: Entry) -> str:
    first, _, rest = _doc(entry).partition("\n\n")
    row = f"- {_signature(entry)}" + (first and f"<br>{' '.join(first.split())}")
    below = [f"\n{rest}\n"] * bool(rest) + [_row(each) for each in entry.members]
    return "\n".join([row, *(textwrap.indent(each, "  ") for each in below)])


def _signature(entry: Entry) -> str:
    """On one line, and without the word `procedure`."""
    text = re.sub(r"(?<=\()\n +|,\n(?=\))", "", text_of(entry.signature)).replace("procedure ", "", 1)
    return f"`{' '.join(text.split())}`" if text else ""


def _doc(entry: Entry) -> str:
    """An example is not marked as Cursive, since the tests take such a block of the docs for a whole program."""
    return entry.doc.replace("```cursive", "```").replace("[slices]", "[slices](#slices)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache_home:
        OUTPUT.write_text(reference(std_modules(Path(cache_home))))
