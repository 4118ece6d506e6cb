"""What goes into an action of the compiler and what comes out. This loads none of the compiler itself.

An action is a function of its inputs and of the table entries that it asks for, and of nothing else. So its
outputs can be cached under those, and it can run in any process.
"""

from enum import StrEnum

from msgspec import Struct

from compiler.diagnostics import Diagnostic, Span


class Stage(StrEnum):
    PARSE = "parse"
    """A module's bytes to its syntax."""
    DECLARE = "declare"
    """The outlines of an import cycle to interfaces."""
    AUDIT = "audit"
    """A module's outline to the grants that it needs."""
    CHECK = "check"
    """A module's syntax to mid-level IR."""
    LINT = "lint"
    """The names that a module never mentions to warnings."""
    WHOLE_PROGRAM = "whole_program"
    """The facts of all modules to the order of initialisers."""
    BORROW_CHECK = "borrow_check"
    """The views and instantiations in a module's IR."""
    PROVE = "prove"
    """The obligations in a module's IR: those of `verify(static)`, and those of inherited contracts."""
    GENERATE = "generate"
    """A module's IR to an object."""
    INSTANTIATE = "instantiate"
    """Generic procedures and their arguments to an object."""
    START = "start"
    """The order of initialisers to the object that runs them and `main`."""
    EXPORT = "export"
    """The definitions of C symbols to the object that C calls, and to a header."""
    LOCATE = "locate"
    """The first lines of all items to the object that panics read."""
    SHOW = "show"
    """The output of an early phase to text."""


# Names of inputs and outputs, besides the tables.
SOURCE, SYNTAX, OUTLINE, ANCHORS, LINES = "source", "syntax", "outline", "anchors", "lines"
IR, REACH, ORDER, INSTANCES, OPTIONS, OBJECT, FORM = "IR", "reach", "order", "instances", "options", "object", "form"
LISTING, ITEM_RESULTS, LAYERS, NEEDS = "listing", "item results", "layers", "needs"
DEFINED = "defined elsewhere"
UNMENTIONED, ACTIVE = "unmentioned", "active modules"
EAGER_EDGES = "eager edges"
"""For each module, those that must start before it."""
DOCS = "doc comments"
EXPORTS, HEADER = "exports", "header"
LIBRARY = "(library)"
"""In a library for C: its module `lib` for the whole-program stage, and its name for the start and the exports."""
PROVER, MODE = "prover", "verification mode"
GENERATED_ITEMS, ORIGINS = "generated items", "origins"
BROKEN = "faulty declarations"
"""Given to a check when the declarations of its import cycle have errors. Bodies then give no IR."""
TESTS = "(tests)"
"""The input of a test build: a flag for the parse stage, the modules that have tests for the whole-program stage, and
the paths of the tests for the start stage."""
GRAPH = "graph"
"""The nodes of `compiler.fingerprints` for an action's objects."""
TEST_VARIABLE = "CURSIVE_TEST"
"""In the environment of a test program, the name of the test to run."""

CORE_MODULES = tuple(
    f"std::{name}" for name in ("prelude", "runtime", "format", "num", "text", "slice", "ptr", "arena")
)
"""The modules of `std` that the language itself calls. Every module sees them without naming them."""


def object_name(layer: int) -> str:
    return f"{OBJECT} {layer}"


class Action(Struct, array_like=True):
    stage: Stage
    subject: str
    inputs: dict[str, bytes]
    earlier: dict[str, bytes] = {}
    """The outputs of the action's last run, whose item results it may reuse without changing its meaning."""
    is_repeat: bool = False
    """Whether the action has run before with other inputs, and so is likely to again."""


class InstanceRequest(Struct, array_like=True, frozen=True):
    name: str
    family: str
    """The module, or `std`, whose instances share an object with this one, since a thousand small objects are slow to
    make and to link. It is empty for an instance that is alone."""
    callee: bytes


class References(Struct, array_like=True):
    """What some code refers to."""

    modules: list[str]
    instances: list[InstanceRequest]


class ItemResult(Struct, array_like=True):
    """One item's share of an action's result. See `item_cache.py`."""

    source: bytes
    """The digest of the item's input."""
    questions: list[int]
    """Indices into `ItemResults.questions`."""
    result: bytes


class ItemResults(Struct, array_like=True):
    questions: list[tuple[str, str, bytes]] = []
    """Each question of the items once: its table, its key, and the digest of its answer."""
    items: dict[str, ItemResult] = {}


class Need(Struct, array_like=True):
    """A grant that an item needs. Both are named as people read them."""

    grant: str
    item: str
    span: Span


class Test(Struct, array_like=True):
    """A test or a benchmark. The parse stage gives its bare name and no file, and the driver completes both."""

    name: str
    line: int
    panic: str | None = None
    """A part of the expected message, if the test is to panic."""
    is_ignored: bool = False
    is_benchmark: bool = False
    file: str = ""


class Prover(Struct, array_like=True):
    """All that a verdict depends on besides the program."""

    version: str
    wraps: bool
    """Integers wrap, as in the release profile."""


class ResultMetadata(Struct, array_like=True, omit_defaults=True):
    """The small part of a result, which the driver reads to decide what comes next."""

    diagnostics: list[Diagnostic] = []
    imports: list[str] = []
    """The modules that a parsed module imports or may name, that a checked one calls, or that an object links to."""
    instances: list[InstanceRequest] = []
    defines: list[str] = []
    """The names of the instances in this object."""
    needs_borrow_check: bool = False
    needs_proving: bool = False
    needs_whole_program: bool = False
    """Whether the module has variables, C symbols or witnesses of types that hold views."""
    grants: list[str] = []
    tests: list[Test] = []
    warnings: list[Diagnostic] = []
    """The warnings that are shown only if the program has no error."""
    is_active: bool = False
    """Whether the module has an initialiser that may do something."""
    lacks_items: bool = False
    """Whether an item or a member of the module was left out because of a syntax error."""
    unparsed_members: list[str] = []


class Result(Struct, array_like=True):
    metadata: ResultMetadata
    outputs: dict[str, bytes] = {}
    asked: dict[str, list[str]] = {}
    """The keys that the action looked up in each table, whether they were there or not."""
    worked_on: list[str] | None = None
    """The items that were not reused, for an action that works item by item."""
    crashed: bool = False
    """Whether the compiler itself failed, so that this result must not be cached."""
