"""The parse stage: a module's bytes to its items, its outline, its line map and its doc comments."""

from msgspec.structs import astuple, replace

from compiler.actions.protocol import (
    ANCHORS,
    DOCS,
    LINES,
    OUTLINE,
    SOURCE,
    SYNTAX,
    TESTS,
    UNMENTIONED,
    Action,
    Result,
    ResultMetadata,
    Test,
)
from compiler.model.benchmarks import BENCH
from compiler.model.builtin import is_std
from compiler.model.staged import COMPTIME
from compiler.model.std_loading import std_imports
from compiler.model.world import World
from compiler.source_map import item_lines
from compiler.syntax import tree as ast
from compiler.syntax.doc_comments import doc_comments
from compiler.syntax.incremental import reparse_module
from compiler.syntax.mentions import is_inert, unmentioned_names
from compiler.syntax.parser import parse_module
from compiler.tables import encode


def parse(action: Action, world: World) -> Result:
    parsed = (reparse_module if action.is_repeat else parse_module)(action.subject, action.inputs[SOURCE])
    tests = []
    if "test" in parsed.words or "bench" in parsed.words:
        from compiler.syntax.tests import extract_tests

        tests = [Test(*astuple(each)) for each in extract_tests(action.subject, parsed, keeps=TESTS in action.inputs)]
    imports = [str(item.path) for item in parsed.items if isinstance(item, ast.Import)]
    imports += std_imports(action.subject, parsed) + [BENCH for test in tests if test.is_benchmark]
    if COMPTIME in imports:
        spelled = sorted({word for word in parsed.words if "_g" in word and word[-5:].isdigit()})
        parsed.items = [
            replace(item, spelled=spelled) if isinstance(item, ast.Generator) else item for item in parsed.items
        ]
    runs = [item.header.key for item in parsed.items if _may_panic(item)]
    outputs = {
        SYNTAX: encode({item.header.key: encode(item) for item in parsed.items}),
        OUTLINE: encode([_outline(item) for item in parsed.items]),
        ANCHORS: encode(parsed.lines),
        DOCS: encode(doc_comments(action.inputs[SOURCE], parsed)),
        LINES: item_lines(action.subject, parsed.lines, runs),
    }
    metadata = ResultMetadata(parsed.diagnostics, imports=list(dict.fromkeys(imports)), tests=tests)
    if parsed.diagnostics:
        metadata.unparsed_members = sorted(parsed.unparsed_members)
        metadata.lacks_items = bool(parsed.unparsed_members) or any(
            type(each) is ast.InvalidItem for each in parsed.items
        )
    elif not is_std(action.subject):
        metadata.is_active = not all(
            is_inert(each.binding.value) for each in parsed.items if isinstance(each, ast.Binding)
        )
        if unmentioned := unmentioned_names(parsed, {"main", *(test.name for test in tests)}):
            outputs[UNMENTIONED] = encode(unmentioned)
    return Result(metadata, outputs)


def _may_panic(item: ast.Item) -> bool:
    return isinstance(item, ast.Procedure | ast.Binding) or (
        isinstance(item, ast.TypeDeclaration) and item.has_conditions
    )


def _outline(item: ast.Item) -> ast.Item:
    """The item without a procedure's body, which leaves all that the module's interface depends on."""
    return (
        replace(item, body=ast.Block(0, 0, []), expression_body=None)
        if isinstance(item, ast.Procedure) and item.body is not None
        else item
    )
