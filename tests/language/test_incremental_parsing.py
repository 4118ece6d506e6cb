"""A file that is parsed again in chunks gives what the whole file gives."""

import random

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


def test_chunks_agree_with_the_whole_around_a_syntax_error():
    chance = random.Random(5)
    for path in sorted((CHECKOUT / "examples").rglob("*.cursive")):
        source = path.read_bytes()
        for at in chance.sample(range(len(source)), 25):
            broken = (
                source[:at] + chance.choice([b" . ", b" 1 2 ", b" let ", b"(", b"}", b" 0x ", b" new "]) + source[at:]
            )
            assert summary(reparse_module("main", broken)) == summary(parse_module("main", broken))
