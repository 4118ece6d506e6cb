"""A TOML file that can say on which line each of its values stands."""

import re
import tomllib
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from compiler.diagnostics import Diagnostic, DiagnosticKind, Span, diagnose, has_errors, nearest_name
from compiler.faults.project import BAD_MANIFEST, BAD_SETTING, UNKNOWN_KEY
from compiler.positions import LINE, line_and_column, position_at
from compiler.syntax.source import misencoding, readable_text
from cursive_pkg.errors import ProjectError

_MARK = "\0cursive-mark"
_BASED_NUMBER = re.compile(r"0[xob]\w+")


def _is_text(value: object) -> bool:
    return isinstance(value, str) and "\0" not in value


class Document:
    def __init__(self, file: str, data: bytes) -> None:
        self.file = file
        self.data = data
        self.diagnostics: list[Diagnostic] = []
        self._text = readable_text(data)
        self.values: dict[str, Any] = {}
        if found := misencoding(data):
            problem = f"this file is not valid UTF-8: it looks like {found[1]}"
            self._report_at(
                found[0], found[0] + 1, BAD_MANIFEST, problem=problem
            ).explanation = "Save it again as UTF-8."
            self.raise_errors()
        try:
            self.values = tomllib.loads(self._text)
        except (ValueError, RecursionError):
            self._read_leniently()
        self._refuse_endless_numbers()

    def _read_leniently(self) -> None:
        """tomlkit knows a later TOML than tomllib does, but is slow to load and to run."""
        import tomlkit.exceptions

        try:
            self.values = tomlkit.parse(self._text).unwrap()
        except (tomlkit.exceptions.TOMLKitError, RecursionError) as error:
            self._report_malformed(error)
            self.raise_errors()

    def _refuse_endless_numbers(self) -> None:
        """Python reads a hexadecimal number of any length, but raises an error wherever a long one is written out."""
        try:
            repr(self.values)
        except ValueError:
            at = position_at(self._text, max(_BASED_NUMBER.finditer(self._text), key=lambda each: len(each[0])).start())
            self._report_at(at, at + 1, BAD_MANIFEST, problem="this number is too long")
            self.raise_errors()

    def _report_malformed(self, error: Exception) -> None:
        message = str(error)
        try:
            tomllib.loads(self._text)  # it knows the place of a repeated key, which tomlkit does not
        except (tomllib.TOMLDecodeError, RecursionError) as precise:
            message = str(precise)
        except ValueError:
            pass  # a number that is too long, whose place only tomlkit knows
        place = re.search(r" \(?at (?:line (\d+),? col(?:umn)? (\d+)|end of document)\)?", message)
        at = position_at(self._text, len(self._text.rstrip()))
        if place and place[1]:
            at = (int(place[1]) - 1) * LINE + max(int(place[2]) - 1, 0)
        reason = message[: place.start()] if place else message
        line, column = line_and_column(at)
        if not (character := self._line(line)[column : column + 1].strip("\t")).isprintable():
            reason += f"; the character here is U+{ord(character):04X}"
        self._report_at(at, at + 1, BAD_MANIFEST, problem=f"this is not valid TOML: {reason[:1].lower()}{reason[1:]}")

    def get(self, *path: str) -> Any:
        value: Any = self.values
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def text(self, *path: str) -> str | None:
        """The string at `path`. Like `texts` and `table`, this reports a value of another kind, and gives None."""
        value = self.get(*path)
        return value if self._is_fit(path, _is_text(value), "a string") else None

    def texts(self, *path: str) -> list[str] | None:
        value = self.get(*path)
        is_fit = isinstance(value, list) and all(map(_is_text, value))
        return value if self._is_fit(path, is_fit, "a list of strings") else None

    def table(self, *path: str) -> dict[str, Any] | None:
        value = self.get(*path)
        return value if self._is_fit(path, isinstance(value, dict), "a table") else None

    def _is_fit(self, path: Sequence[str], is_fit: bool, kind: str) -> bool:
        if not is_fit and self.get(*path) is not None:
            self.report(path, BAD_SETTING, problem=f"`{path[-1]}` is {kind}")
        return is_fit

    def report(self, path: Sequence[str | int], fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Report a fault on the line of the value at `path`, or of the nearest table above it that exists."""
        return self._report_at(*self.extent_of(path), fault, **details)

    def extent_of(self, path: Sequence[str | int]) -> tuple[int, int]:
        """Where the text starts and ends on the line of the value at `path`."""
        line = self._line_of(path)
        text = self._line(line)
        return line * LINE + len(text) - len(text.lstrip()), line * LINE + len(text.rstrip())

    def _line(self, number: int) -> str:
        return "".join(self._text.split("\n")[number : number + 1])

    def _report_at(self, at: int, end: int, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        from registry_client.urls import redacted  # a key of [patch] may be a URL

        shown = {name: redacted(str(detail)) for name, detail in details.items()}
        self.diagnostics.append(diagnose(fault, Span(self.file, "", at, end), **shown))
        return self.diagnostics[-1]

    def _line_of(self, path: Sequence[str | int]) -> int:
        with suppress(LookupError, TypeError):
            return self._locate(list(path))
        return self._line_of(path[:-1]) if len(path) > 2 else 0

    def _locate(self, path: list[str | int]) -> int:
        """The line of a value. tomlkit keeps no positions, so change the value and see where the text differs."""
        import tomlkit.exceptions

        try:
            container: Any = (document := tomlkit.parse(self._text))
        except (tomlkit.exceptions.TOMLKitError, RecursionError):  # it bounds the depth of values, and tomllib does not
            return 0
        for key in path[:-1]:
            container = container[key]
        while isinstance(table := container[path[-1]], dict):
            header = r"\s*\.\s*".join(rf"[\"']?{re.escape(str(key))}[\"']?" for key in path)
            if found := re.search(rf"^[ \t]*\[\s*{header}\s*[\].]", self._text, re.MULTILINE):
                return self._text.count("\n", 0, found.start())
            if not table:
                break
            container, path = table, [*path, next(iter(table))]  # without a header, it starts at its first key
        container[path[-1]] = _MARK
        return document.as_string().partition(_MARK[1:])[0].count("\n")

    def warn_of_unknown_keys(self, path: Sequence[str], known: Collection[str]) -> None:
        table = self.get(*path)
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                diagnostic = self.report([*path, key], UNKNOWN_KEY, table=".".join(path), key=key)
                if nearest := nearest_name(key, known):
                    diagnostic.note(f"did you mean `{nearest}`?")

    def raise_errors(self) -> None:
        if has_errors(self.diagnostics):
            raise ProjectError(self.diagnostics, {self.file: self.data})
