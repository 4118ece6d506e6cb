"""What `cursive explain` knows of a code: its faults, and an example. No build loads this.

The examples are in the `.txt` files here, each under a line `== CODE`. A line's first column says where it belongs:

    -   only in the wrong program        +   only in the right one
    >   in a remark before them          otherwise in both

A line like `// src/units.cursive` starts a file, and without one the program is `src/lib.cursive`. The tests compile
both programs. Under `== CODE situation` the two sides are prose instead: how the fault comes about, and the way out.
"""

import importlib
import pkgutil
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import compiler.faults
from compiler.diagnostics import DiagnosticKind


class Example(NamedTuple):
    remark: str
    wrong: str
    right: str
    is_program: bool


def faults_by_code() -> dict[str, list[DiagnosticKind]]:
    found: dict[str, dict[DiagnosticKind, None]] = defaultdict(dict)
    for module in pkgutil.iter_modules(compiler.faults.__path__, "compiler.faults."):
        for fault in vars(importlib.import_module(module.name)).values():
            if isinstance(fault, DiagnosticKind):
                found[fault.code][fault] = None
    return {code: list(found[code]) for code in sorted(found)}


def examples_by_code() -> dict[str, Example]:
    examples = {}
    for file in Path(__file__).parent.glob("*.txt"):
        for entry in re.split(r"^== ", file.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]:
            heading, *lines = entry.splitlines()
            code, _, kind = heading.partition(" ")
            examples[code] = Example(_side(lines, ">"), _side(lines, " -"), _side(lines, " +"), kind != "situation")
    return examples


def _side(lines: list[str], marks: str) -> str:
    return "\n".join(line[2:] for line in lines if (line or " ")[0] in marks).strip("\n")
