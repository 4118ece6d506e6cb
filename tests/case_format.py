"""Reading a case, judging what the compiler made of it, and pinning its marks. cases/README.md gives the format."""

import re
import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

_SETTING = re.compile(r"\s*//(exit|stderr|stdin|args|flags|profile|file):\s*(.*?)\s*$")
_ERROR_MARK = re.compile(r"//~(\??)((?: +[*A-Z][\w|*-]*(?:@\S+)?)+)")
_OUTPUT_MARK = re.compile(r"//> ?(.*)$")
_MAIN = "src/main.cursive"


class Error(NamedTuple):
    code: str
    file: str
    line: int


class LooseMark(NamedTuple):
    """A mark that allows several codes, or any line. It serves only until the case is pinned."""

    codes: list
    place: tuple | None

    def has_code(self, code):
        return self.codes == ["*"] or code in self.codes

    def is_met_by(self, error):
        return self.has_code(error.code) and self.place in (None, (error.file, error.line))


@dataclass
class Case:
    lines: dict = field(default_factory=lambda: {_MAIN: []})
    """The lines of each file, by its path in the project."""
    stdout: list = field(default_factory=list)
    errors: list = field(default_factory=list)
    loose_marks: list = field(default_factory=list)
    settings: dict = field(default_factory=lambda: defaultdict(list))

    @property
    def is_refused(self):
        return bool(self.errors or self.loose_marks)

    @property
    def files(self):
        return {name: "\n".join(lines).encode("utf-8", "surrogateescape") for name, lines in self.lines.items()}

    @property
    def profiles(self):
        """Errors are found before the profile matters."""
        return self.settings["profile"] or (["debug"] if self.is_refused else ["debug", "release"])

    @property
    def exit_status(self):
        return int(self.settings["exit"][0]) if self.settings["exit"] else 0

    @property
    def stdin(self):
        return "".join(f"{line}\n" for line in self.settings["stdin"])

    def words(self, setting):
        return shlex.split(" ".join(self.settings[setting]))


def _placed_lines(text):
    """Each line of a case with its file and its number there. A line that starts a file has the number 0."""
    file, number = _MAIN, 0
    for line in text.split("\n"):
        setting = _SETTING.match(line)
        file, number = (f"src/{setting[2]}", 0) if setting and setting[1] == "file" else (file, number + 1)
        yield line, file, number


def read_text(path):
    return path.read_bytes().decode("utf-8", "surrogateescape")


def read_case(path):
    return parse_case(read_text(path))


def parse_case(text):
    case = Case()
    for line, file, number in _placed_lines(text):
        case.lines.setdefault(file, []).extend([line] if number else [])
        if setting := _SETTING.match(line):
            case.settings[setting[1]].append(setting[2])
        elif mark := _ERROR_MARK.search(line):
            for word in mark[2].split():
                code, _, elsewhere = word.partition("@")
                if mark[1] or "|" in code or code == "*":
                    case.loose_marks.append(LooseMark(code.split("|"), None if mark[1] else (file, number)))
                else:
                    other_file, _, other_number = elsewhere.rpartition(":")
                    case.errors.append(Error(code, other_file or file, int(other_number or number)))
        elif mark := _OUTPUT_MARK.search(line):
            case.stdout.append(mark[1].rstrip("\r"))
    return case


def judge_errors(case, errors):
    """How `errors` differ from those that the case marks, or None."""
    wanted, found = Counter(case.errors), Counter(errors)
    faults = [f"missing {code} at {file}:{line}" for code, file, line in wanted - found]
    faults += [f"unexpected {code} at {file}:{line}" for code, file, line in found - wanted]
    return "; ".join(faults) or None


def judge_loosely(case, errors):
    """Why `errors` may not be pinned, or None. Each loose mark must be met; other marks may have become outdated."""
    for mark in case.loose_marks:
        if not any(map(mark.is_met_by, errors)):
            return f"wanted {'|'.join(mark.codes)} at {mark.place or 'any line'}"
    return None if errors else "the program is accepted"


def judge_run(case, ran):
    if ran.returncode != case.exit_status:
        return f"exit status {ran.returncode}: {ran.stderr[-2000:]}"
    lines = ran.stdout.removesuffix("\n").split("\n") if ran.stdout else []
    if lines != case.stdout:
        return f"wanted the output {case.stdout}, got {lines}"
    missing = [text for text in case.settings["stderr"] if text not in ran.stderr]
    return f"standard error lacks {missing}: {ran.stderr[-200:]}" if missing else None


def pinned(text, errors, *, in_place=True):
    """The text of a case with exactly the marks for `errors`, and as many lines as before.

    An error is marked from afar if its line cannot take a comment. Without `in_place`, no line gains one.
    """
    placed = list(_placed_lines(text))
    marked = [(file, number) for line, file, number in placed if _ERROR_MARK.search(line)]
    free = [(file, number) for line, file, number in placed if in_place and number and line and "//" not in line]
    words = defaultdict(list)
    for code, file, number in errors:
        if (file, number) in (*marked, *free):
            words[file, number].append(code)
        else:
            words[marked[0]].append(f"{code}@{file}:{number}")
    lines = []
    for line, file, number in placed:
        body, ending = line.removesuffix("\r"), "\r" * line.endswith("\r")
        mark = " ".join(["//~", *words[file, number]]) if words[file, number] else ""
        if old := _ERROR_MARK.search(body):
            body = (body[: old.start()] + mark + body[old.end() :]) if mark else body[: old.start()].rstrip()
        elif mark:
            body = f"{body} {mark}"
        lines.append(body + ending)
    return "\n".join(lines)
