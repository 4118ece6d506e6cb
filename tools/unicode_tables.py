"""Writes `compiler/std/unicode_tables.cursive`. It asks `perl`, since Python does not know the property Alphabetic."""

import subprocess
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

OUTPUT = Path(__file__).resolve().parent.parent / "compiler" / "std" / "unicode_tables.cursive"
_BEYOND_ASCII = [chr(code) for code in range(0x80, sys.maxunicode + 1)]
_CLASSES = {"alphabetic": "Alphabetic", "lowercase": "Lowercase", "uppercase": "Uppercase", "numeric": "gc=N"}


def _ask_perl(expression: str) -> str:
    command = ["perl", "-MUnicode::UCD", "-e", f"print join ' ', Unicode::UCD::{expression}"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def _tables() -> Iterator[tuple[str, Iterable[int]]]:
    for name, property_ in _CLASSES.items():
        yield name, map(int, _ask_perl(f"prop_invlist('{property_}')").split())
    lowered = [letter + letter.lower()[0] for letter in _BEYOND_ASCII if letter.lower() != letter]
    raised = [letter + letter.upper() for letter in _BEYOND_ASCII if letter.upper() != letter]
    yield "to_lower", map(ord, "".join(lowered))
    yield "to_upper", map(ord, "".join(row for row in raised if len(row) == 2))
    yield "longer_uppercase", map(ord, "".join(row.ljust(4, "\0") for row in raised if len(row) > 2))


def main() -> None:
    version = unicodedata.unidata_version
    if (other := _ask_perl("UnicodeVersion()")) != version:
        sys.exit(f"Python has Unicode {version}, but perl has {other}")
    lines = [f"//! Unicode {version}, as `std::unicode` reads it. `tools/unicode_tables.py` writes this file.", ""]
    for name, numbers in _tables():
        digits = "".join(f"{number:05X}" for number in numbers)
        lines.append(f'procedure {name}(): string = "{digits}"')
    OUTPUT.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
