"""The examples in doc comments, as tests.

Each example becomes a module of the test build, in which every line and column is where the comment has it. So its
errors and its panics point into the comment. It sees the package as a file under `tests/` does, and has the imports
that it plainly needs written for it.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from cache.digests import digest_of
from compiler.diagnostics import Reporter, Span
from compiler.model.builtin import BUILTIN_GRANTS, COMPTIME_GRANT_PREFIX
from compiler.packages import module_in, own_path, package_of
from compiler.positions import line_and_column
from compiler.source_map import LISTED_AGAIN
from compiler.syntax import tree as ast
from compiler.syntax.doc_comments import DocComment, doc_comments
from compiler.syntax.items import names_of
from compiler.syntax.lexer import END, NAME, NEWLINE, Tokens, tokenize
from compiler.syntax.parser import parse_module
from compiler.syntax.source import readable_text
from compiler.syntax.tests import extract_tests
from cursive_pkg.documentation.markdown import COMPILE_FAIL, IGNORE, NO_RUN, SHOULD_PANIC, Example, examples_in
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import TESTS_FOLDER, Source
from cursive_pkg.workspace import WorkspaceBuilder

_EXAMPLE = f"{LISTED_AGAIN}example"
"""In the name of an example's file, after that of the file that it is taken from."""
_TEST = "doc_example"
"""The test in each example's module, which is named like `lib::halve::line_12`."""
_RUN_TIME_GRANTS = sorted(grant for grant in BUILTIN_GRANTS if not grant.startswith(COMPTIME_GRANT_PREFIX))
_DECLARING = frozenset({"let", "var", "loop", "procedure", "record", "enum", "modal", "type", "behavior", "contract"})


class _Documented(NamedTuple):
    """A module that may have examples."""

    path: str
    """By which the package imports it."""
    source: Source
    public_names: set[str]
    public_grants: list[str]
    comments: list[tuple[str, DocComment]]
    """Each after the key of what it describes."""


def build_examples(builder: WorkspaceBuilder) -> Outcome:
    """Make a test build whose tests are the examples."""
    for snapshot in (snapshots := builder.snapshots()):
        _add_examples(snapshot)
    _keep_only_examples(outcome := builder.build(snapshots))
    return outcome


def _add_examples(snapshot: Snapshot) -> None:
    """Add a module with one test for each example in the package's own sources."""
    own = {name: source for name, source in snapshot.modules.items() if package_of(name) == snapshot.package}
    tests_folder = f"{snapshot.packages[snapshot.package].label}{TESTS_FOLDER}/"
    modules = [_documented(name, source) for name, source in own.items() if not source.file.startswith(tests_folder)]
    grants = {module.path: module.public_grants for module in modules if module.public_grants}
    for module in modules:
        lines = readable_text(module.source.data).split("\n")
        for key, comment in module.comments:
            for example in examples_in(comment.text):
                line = comment.lines[example.line] + 1
                path = "::".join([module.path, *re.findall(r"\w+", key), f"line_{line}"])
                placed = _in_place(example, comment, lines)
                data = _as_module(example, placed, module, list(snapshot.paths[snapshot.package]), grants).encode()
                source = Source(f"{module.source.file}{_EXAMPLE}{line}", data, digest_of(data))
                snapshot.modules[module_in(snapshot.package, path)] = source


def _keep_only_examples(outcome: Outcome) -> None:
    """Drop the other tests and the examples' warnings, and make what is left name the files of the comments."""

    def in_comment(span: Span) -> Span:
        return replace(span, source=span.source.partition(_EXAMPLE)[0])

    kept = (each for each in outcome.diagnostics if each.severity == "error" or _EXAMPLE not in each.span.source)
    outcome.diagnostics = [each.moved(in_comment) for each in kept]
    for index, suite in enumerate(outcome.suites):
        examples = [test for test in suite.tests if _EXAMPLE in test.file]
        tests = [replace(test, file=test.file.partition(_EXAMPLE)[0]) for test in examples]
        outcome.suites[index] = replace(suite, tests=sorted(tests, key=lambda test: (test.file, test.line)))


def _documented(module: str, source: Source) -> _Documented:
    parsed = parse_module(module, source.data)
    docs = doc_comments(source.data, parsed)
    extract_tests(module, parsed, keeps=False)
    public = [item for item in parsed.items if item.header.visibility == "public" and not item.header.owner]
    grants = [item.header.name for item in public if isinstance(item, ast.Grant)]
    comments = [("", docs.module)] if docs.module else []
    comments += docs.items.items()
    comments += [(f"{key}.{part}", comment) for key, parts in docs.parts.items() for part, comment in parts.items()]
    return _Documented(own_path(module), source, {name for item in public for name in _names(item)}, grants, comments)


def _names(item: ast.Item) -> list[str]:
    if isinstance(item, ast.Use):
        return [each.alias for each in item.names] if item.names else [item.alias or item.path.segments[-1].name]
    return list(names_of(item.binding.pattern)) if isinstance(item, ast.Binding) else [item.header.name]


def _in_place(example: Example, comment: DocComment, file_lines: Sequence[str]) -> list[str]:
    """The lines of the file down to the example's last, blank but for the example's own text."""
    placed = [""] * (comment.lines[example.line] + 1)
    for text, number in zip(example.lines, comment.lines[example.line + 1 :], strict=False):
        placed += [""] * (number - len(placed))
        placed.append(text.rjust(len(file_lines[number].rstrip())))
    return placed


def _as_module(
    example: Example, lines: list[str], module: _Documented, importable: Sequence[str], grants: dict[str, list[str]]
) -> str:
    """The source of the example's test. `lines` has its text, and is added to only at the ends of lines."""
    fence = len(lines) - len(example.lines) - 1
    if example.options & {IGNORE, COMPILE_FAIL}:
        return "\n" * fence + f"[[test(ignore)]] procedure {_TEST}() {{}}\n"
    tokens = tokenize("\n".join(lines), Reporter("", "", []))
    is_run = NO_RUN not in example.options
    mark = "[[test(panics)]]" if SHOULD_PANIC in example.options and is_run else "[[test]]"
    all_grants = [*_RUN_TIME_GRANTS, *(f"{path}::{grant}" for path, names in grants.items() for grant in names)]
    opening = f"{mark} procedure {_TEST}() [[ {', '.join(all_grants)} ]] {{ if {str(is_run).lower()} {{"
    written_imports = list(_imports(tokens))
    if (parameters := _parameters_of_main(tokens)) is not None:
        arguments = '["example"]' if parameters else ""
        lines[fence] = f'{opening} assert(main({arguments}) == 0, "`main` gave a status that is not 0") }} }}'
    else:
        last_import = line_and_column(tokens.starts[written_imports[-1][1] - 1])[0] if written_imports else fence
        lines[last_import] = f"{lines[last_import].partition('//')[0]}; {opening}"
        lines.append("} }")
    return "\n".join([*lines, *_implied_imports(tokens, written_imports, module, importable, list(grants)), ""])


def _parameters_of_main(tokens: Tokens) -> bool | None:
    """Whether the example's `main` has parameters, or None if it has no `main`."""
    for index, text in enumerate(tokens.texts):
        if text == "main" and tokens.texts[index - 1] == "procedure":
            return tokens.texts[index + 2] != ")"
    return None


def _imports(tokens: Tokens) -> Iterator[tuple[int, int]]:
    """The start and the end of each `import` and `use` that the tokens begin with."""
    index = 0
    while tokens.kinds[index] == "import" or (tokens.texts[index] == "use" and tokens.kinds[index + 1] == NAME):
        start = index
        while tokens.kinds[index] not in (NEWLINE, END):
            index = tokens.closers.get(index, index) + 1
        yield start, index
        index += tokens.kinds[index] == NEWLINE


def _implied_imports(
    tokens: Tokens,
    written: Sequence[tuple[int, int]],
    module: _Documented,
    importable: Sequence[str],
    with_grants: Sequence[str],
) -> list[str]:
    """An `import` of each module that the example names, and a `use` of each public name of the documented one."""
    texts = tokens.texts
    taken = {
        text for start, end in written for text, following in pairwise(texts[start : end + 1]) if following != "::"
    }
    taken |= {text for previous, text in pairwise(texts) if previous in _DECLARING}
    mentioned = {text for previous, text in pairwise(["", *texts]) if previous not in (".", "::")}
    names = sorted((module.public_names & mentioned) - taken)
    code = " ".join(texts).replace(" :: ", "::")
    paths = {path for path in importable if re.search(rf"(?<![\w:]){re.escape(path)}::", code)}
    paths |= {*with_grants, *[module.path] * bool(names)}
    imported = {"".join(texts[start + 1 : end]) for start, end in written if texts[start] == "import"}
    return [*(f"import {path}" for path in sorted(paths - imported)), *(f"use {module.path}::{name}" for name in names)]
