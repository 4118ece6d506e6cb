"""A file that is parsed again in stretches gives what the whole file gives."""

from support import CHECKOUT

from compiler.syntax.incremental import parse_again
from compiler.syntax.parser import parse_module


def told(parsed):
    words = [word for word in parsed.words if word]  # each stretch has its own end marks
    return parsed.items, parsed.lines, parsed.std_modules, parsed.diagnostics, parsed.members, words


def test_stretches_agree_with_the_whole():
    sources = [path.read_bytes() for folder in ("compiler", "tests") for path in (CHECKOUT / folder).rglob("*.cursive")]
    sources = [source for source in sources if b"(" * 20 not in source]  # deeper than the stack of this process
    assert len(sources) > 500
    for source in [*sources, *(each.replace(b"\n", b"\r\n") for each in sources[::9])]:
        assert told(parse_again("main", source)) == told(parse_module("main", source))
