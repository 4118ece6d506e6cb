"""A syntax error gives no error but its own, and doc comments are no part of what is checked."""

import random
import re

from support import CHECKOUT, errors_in

from compiler.actions.protocol import Stage
from compiler.syntax.doc_comments import doc_comments
from compiler.syntax.parser import parse_module

PROGRAMS = sorted((CHECKOUT / "examples").glob("[mw]*/src/main.cursive"))
SLIPS = {
    "a bracket is missing": (r"[)\]}]|(?<= )\{$", ""),
    "a string is not closed": (r'"(?=[,)])', ""),
    "a bracket is doubled": (r"[)}]$", r"\g<0>\g<0>"),
    "a member is not written yet": (r"(?<=[a-z]\.)[a-z].*", ""),
    "an operand is not written yet": (r"(?<= [-+<=] ).*", ")"),
    "a symbol is foreign": (r"(?<=[(,] )|(?<== )", "#"),
}


def test_a_slip_anywhere_in_a_sound_program_gives_only_syntax_errors(bench):
    chance, tried = random.Random(17), 0
    for source in (path.read_text() for path in PROGRAMS):
        for name, (pattern, replacement) in SLIPS.items():
            places = list(re.finditer(pattern, source, re.MULTILINE))
            for found in chance.sample(places, min(4, len(places))):
                broken = (source[: found.start()] + found.expand(replacement) + source[found.end() :]).encode()
                if own := parse_module("main", broken).diagnostics:  # else the slip was in a string or a comment
                    errors = errors_in(bench.compile({"src/main.cursive": broken}))
                    assert len(errors) == len(own) == 1, (name, source[: found.start()].count("\n") + 1, errors)
                    tried += 1
    assert tried > 30


DOCUMENTED = b"""//! Shapes.

/// A point
/// in the plane.
[[repr(C)]]
public record Point {
    /// Across.
    x: i32,
    y: i32,

    /* /// no doc comment */
    //// nor this
    /// Its distance from the y axis.
    public procedure across(~): i32 = self.x
}
public enum Shape { Dot,
    /// A round one.
    Circle { radius: i32 } }
"""


def test_doc_comments_are_kept_by_what_they_describe():
    for source in (DOCUMENTED, b"\xef\xbb\xbf" + DOCUMENTED.replace(b"\n", b"\r\n")):
        docs = doc_comments(source, parse_module("lib", source))
        assert docs.module.text == "Shapes."
        assert {key: each.text for key, each in docs.items.items()} == {
            "Point": "A point\nin the plane.",
            "Point.across": "Its distance from the y axis.",
        }
        assert docs.items["Point"].lines == [2, 3]
        parts = {(key, name): each.text for key, parts in docs.parts.items() for name, each in parts.items()}
        assert parts == {("Point", "x"): "Across.", ("Shape", "Circle"): "A round one."}


def test_editing_a_doc_comment_rechecks_nothing(bench):
    assert bench.compile({"src/lib.cursive": DOCUMENTED}).is_ok
    outcome = bench.compile({"src/lib.cursive": DOCUMENTED.replace(b"Across.", b"Across,\n    /// from the left.")})
    assert {stage for stage, modules in outcome.ran.items() if modules} == {Stage.PARSE}
