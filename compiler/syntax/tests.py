"""Extracting the items marked `[[test]]` or `[[bench]]`, straight after parsing.

A normal build drops them, so no later phase, and no dependent, ever learns of them. A test build keeps them and drops
only the mark, so to later phases they are ordinary items. A benchmark keeps its mark, for its parameter to be checked.
"""

from msgspec import Struct
from msgspec.structs import replace

from compiler.diagnostics import Diagnostic, Report, Reporter
from compiler.faults.names import REDECLARED
from compiler.faults.tests import BAD_TEST_OPTION, UNFIT_TEST
from compiler.positions import LINE
from compiler.syntax import tree as ast
from compiler.syntax.headers import DUPLICATE_MARK, is_within
from compiler.syntax.kinds import ProcedureKind
from compiler.syntax.parsed import ParsedModule
from compiler.syntax.words import ENTRY_MODULE

_TEST, _BENCH = "test", "bench"


class TestDeclaration(Struct):
    """A test or a benchmark, as its attribute describes it."""

    name: str
    line: int
    panic: str | None = None
    is_ignored: bool = False
    is_benchmark: bool = False


def extract_tests(module: str, parsed: ParsedModule, *, keeps: bool) -> list[TestDeclaration]:
    """Check the marked items, and remove them from `parsed` unless it `keeps` them. Return the tests that are kept."""
    tests, marked, diagnostics = [], set[str](), list[Diagnostic]()
    for index, item in enumerate(parsed.items):
        header = item.header
        marks = [attribute for attribute in header.attributes if attribute.name in (_TEST, _BENCH)]
        if not marks or (module == ENTRY_MODULE and header.key == "main"):  # that is for §5.8.2 to refuse
            continue
        report = Reporter(module, header.key, diagnostics)
        header = replace(header, attributes=[each for each in header.attributes if each.name not in (_TEST, _BENCH)])
        parsed.items[index] = replace(item, header=header)
        marked.add(header.key)
        word = marks[0].name
        kind = "benchmark" if word == _BENCH else "test"
        options = [option for mark in marks for option in mark.arguments]
        for mark in (mark for mark in marks if mark.value is not None):
            report(mark, BAD_TEST_OPTION, problem=f"`{word}` takes its options in parentheses")
        if header.owner or header.local_items is not None:
            report(header, UNFIT_TEST, name=header.name, kind=kind, reason="it is not at module scope")
        elif any(mark.name != word for mark in marks):
            report(header, UNFIT_TEST, name=header.name, kind="test", reason="it is a benchmark")
        elif f"{header.key}{DUPLICATE_MARK}2" in parsed.lines.anchors and not isinstance(item, ast.Import):
            report(header, REDECLARED, name=header.name)
        elif not isinstance(item, ast.Procedure):
            for option in options:
                report(option, BAD_TEST_OPTION, problem=f"only a procedure's `[[{word}]]` takes options")
        elif [(option.name, option.arguments, option.value) for option in options] != [("helper", [], None)]:
            if reason := _why_unfit(item, is_benchmark=word == _BENCH):
                report(header, UNFIT_TEST, name=header.name, kind=kind, reason=reason)
            line = parsed.lines.real(header.key, header.at) // LINE + 1
            tests.append(TestDeclaration(header.name, line, is_benchmark=word == _BENCH))
            header.attributes += marks[:1] if word == _BENCH else []
            for option in options:
                _apply(option, tests[-1], report)
    parsed.diagnostics += [each.moved(lambda span: span.in_file(module, parsed.lines)) for each in diagnostics]
    if not keeps:
        parsed.items = [item for item in parsed.items if not is_within(item.header.key, marked)]
    return tests if keeps else []


def _why_unfit(node: ast.Procedure, *, is_benchmark: bool) -> str | None:
    has_result = node.result and not (isinstance(node.result, ast.TupleType) and not node.result.parts)
    reasons = {
        "it has parameters": node.parameters and not is_benchmark,
        "it is generic": node.generics.parameters,
        "it has a result type": has_result and not is_benchmark,
        "it has both a parameter and a result type": has_result and node.parameters,
        "it has no body that runs": node.body is None or node.kind is ProcedureKind.COMPTIME,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _apply(option: ast.Attribute, test: TestDeclaration, report: Report) -> None:
    kind = "benchmark" if test.is_benchmark else "test"
    match option:
        case ast.Attribute(name="panics", arguments=[], value=None) if not test.is_benchmark:
            test.panic = ""
        case ast.Attribute(name="panics", arguments=[], value=ast.String(value=text)) if not test.is_benchmark:
            test.panic = text
        case ast.Attribute(name="ignore", arguments=[], value=None):
            test.is_ignored = True
        case _:
            report(
                option,
                BAD_TEST_OPTION,
                problem=f"this is no option of a {kind}",
            )
