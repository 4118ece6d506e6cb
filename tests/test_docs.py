"""The pages under docs/ tell the truth.

A `cursive` block is a program. A first line `// src/name.cursive` makes it a module of the next block's program
instead. A `text` block right after it is its output, and a comment `// error E00-000` marks a line that is refused.
"""

import re

import pytest
from support import CHECKOUT, errors_in, messages_in

from compiler.documentation.entries import Kind
from compiler.syntax.doc_comments import doc_comments
from compiler.syntax.parser import parse_module
from cursive_pkg.explanations import faults_by_code
from tools.std_reference import OUTPUT, reference, std_modules

BLOCK = re.compile(r"^```cursive\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)


def programs():
    for page in sorted((CHECKOUT / "docs").rglob("*.md")):
        text, modules = page.read_text(), {}
        for block in BLOCK.finditer(text):
            named = re.match(r"// src/(\S+)\.cursive\n", block[1])
            modules[name := named[1].replace("/", "__") if named else "main"] = block[1]
            if name == "main":
                line = text.count("\n", 0, block.start()) + 1
                yield pytest.param(modules, block[2], id=f"{page.name}:{line}")
                modules = {}


@pytest.mark.parametrize(("modules", "output"), list(programs()))
def test_a_code_block_does_what_its_page_shows(project, bench, modules, output):
    lines = enumerate(modules["main"].split("\n"), 1)
    marked = [(found[1], number) for number, line in lines if (found := re.search(r"// error ([\w-]+)", line))]
    if "procedure main(" not in modules["main"]:
        modules = modules | {"main": modules["main"] + "public procedure main(): i32 = 0\n"}
    files = {f"src/{name.replace('__', '/')}.cursive": text.encode() for name, text in modules.items()}
    outcome = bench.compile(files, "check" if output is None else "build")
    assert [(code, line) for code, _, line in errors_in(outcome)] == marked, messages_in(outcome)
    if output is not None:
        ran = project.call([outcome.executable])
        assert (ran.returncode, ran.stdout) == (0, output), ran.stderr


@pytest.fixture(scope="module")
def std(shared_home):
    return std_modules(shared_home)


def test_the_reference_of_std_is_up_to_date(std):
    assert OUTPUT.read_text() == reference(std), "run `make docs`"


def test_the_reference_loses_no_public_member_of_std(std):
    """A member that is declared on an alias must find the page of its type."""
    page = reference(std)
    for path in sorted((CHECKOUT / "compiler/std").glob("*.cursive")):
        parsed = parse_module("std::any", path.read_bytes())
        docs = doc_comments(path.read_bytes(), parsed).items
        for header in (item.header for item in parsed.items if item.header.visibility == "public"):
            if header.owner and header.key in docs:
                assert docs[header.key].text.partition("\n")[0] in page, f"{path.name}: {header.key}"


def test_every_public_item_of_std_is_described(std):
    """A member that implements one of a behavior is described there."""
    items = [item for module in std for item in module.members]
    interfaces = [item for item in items if item.kind in (Kind.BEHAVIOR, Kind.CONTRACT)]
    implemented = {member.name for interface in interfaces for member in interface.members}
    members = [member for item in items for member in item.members if member.kind is Kind.PROCEDURE]
    undescribed = [each for each in (*items, *members) if not each.doc and each.name not in implemented]
    assert [each.identity for each in undescribed] == []


def test_the_codes_said_to_be_never_given_are_not_declared_and_those_given_instead_are():
    page = (CHECKOUT / "docs/conformance.md").read_text()
    rows = re.findall(r"^\| (E\d.*?) \| .*? \| (.*) \|$", page, re.MULTILINE)
    never, instead = (set(re.findall(r"E\d\d-\d{3}|C\d{4}", " ".join(column))) for column in zip(*rows, strict=True))
    assert not never & faults_by_code().keys()
    assert not instead - faults_by_code().keys()
