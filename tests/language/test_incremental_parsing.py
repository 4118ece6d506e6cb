"""A file that is parsed again in chunks gives what the whole file gives."""

from support import CHECKOUT

from compiler.syntax.incremental import reparse_module
from compiler.syntax.parser import parse_module


def summary(parsed):
    words = [word for word in parsed.words if word]  # each chunk has its own end marks
    return parsed.items, parsed.lines, parsed.std_modules, parsed.diagnostics, parsed.members, words


def test_chunks_agree_with_the_whole():
    sources = [path.read_bytes() for folder in ("compiler", "tests") for path in (CHECKOUT / folder).rglob("*.cursive")]
    sources = [source for source in sources if b"(" * 20 not in source]  # deeper than the stack of this process
    assert len(sources) > 500
    for source in [*sources, *(each.replace(b"\n", b"\r\n") for each in sources[::9])]:
        assert summary(reparse_module("main", source)) == summary(parse_module("main", source))
