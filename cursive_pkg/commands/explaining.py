"""`explain`: the rule behind a diagnostic's code, and an example."""

import re
import string
import textwrap
from collections.abc import Iterator, Sequence

from compiler.diagnostics import DiagnosticKind, nearest_name
from cursive_pkg.explanations import Example, examples_by_code, faults_by_code
from cursive_pkg.output.console import Console, print_lines
from cursive_pkg.output.snippets import printable

_WIDTH = 100


def explain_code(written: str | None) -> int:
    faults, examples = faults_by_code(), examples_by_code()
    if written is None:
        lines = [f"{code:<8} {_summary(faults[code], examples.get(code))}" for code in faults]
    elif code := {_bare(code): code for code in faults}.get(_bare(written)):
        lines = [*_rules(faults[code]), *(_illustration(examples[code]) if code in examples else ())]
    else:
        console, nearest = Console(), nearest_name(written, faults)
        console.write(f"{console.paint('error', 'error')}: there is no code `{printable(written)}`; ")
        console.write(f"did you mean `{nearest}`?\n" if nearest else "`cursive explain` lists them all\n")
        return 1
    print_lines(["\n".join(lines).strip("\n")])
    return 0


def _bare(code: str) -> str:
    """A code's letters and digits, which are the same for `E05-202`, `e05202` and a pasted `error[E05-202]:`."""
    return re.sub(r"^.*\[|[\W_]", "", code).upper()


def _message(fault: DiagnosticKind) -> str:
    """A diagnostic's message with `<name>` for each detail, or nothing if the details are all that there is."""
    pieces = list(string.Formatter().parse(fault.message))
    if not any(text for text, *_ in pieces):
        return ""
    return "".join(text + (f"<{detail}>" if detail else "") for text, detail, *_ in pieces)


def _summary(faults: Sequence[DiagnosticKind], example: Example | None) -> str:
    texts = [*map(_message, faults), *(fault.explanation for fault in faults), example.remark if example else ""]
    return textwrap.shorten(next(filter(None, texts), ""), _WIDTH, placeholder=" ...")


def _rules(faults: Sequence[DiagnosticKind]) -> Iterator[str]:
    for fault in faults:
        yield f"{fault.severity}[{fault.code}]: {_message(fault)}".removesuffix(": ")
        yield from _paragraph(fault.explanation)
        yield ""


def _illustration(example: Example) -> Iterator[str]:
    if example.remark:
        yield from (*_paragraph(example.remark, indent=""), "")
    if example.is_program:
        yield from ("Wrong:", "", textwrap.indent(example.wrong, "    "), "")
        yield from ("Right:", "", textwrap.indent(example.right, "    "))
    else:
        yield from ("For example:", *_paragraph(example.wrong), "", "The way out:", *_paragraph(example.right))


def _paragraph(text: str, indent: str = "    ") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
