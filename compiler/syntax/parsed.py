"""The parser's result. It stands apart from `parser.py`, because mypyc compiles that and cannot declare a `Struct`."""

from msgspec import Struct, field

from compiler.diagnostics import Diagnostic
from compiler.positions import LineMap
from compiler.syntax import tree as ast


class ParsedModule(Struct):
    items: list[ast.Item] = []
    lines: LineMap = field(default_factory=lambda: LineMap({}, []))
    std_modules: list[str] = []
    """The modules of `std` that some path may name, if they exist. These need no import."""
    diagnostics: list[Diagnostic] = []
    members: set[str] = set()
    """The names that may be those of a method or an associated procedure."""
    words: list[str] = []
    """The text of each token."""
    unparsed_members: set[str] = set()
    """The names of the members that were left out because of a syntax error."""
    has_wide_errors: bool = False
    """Whether the recovery from some error looked, or had an effect, beyond the block that holds it."""
