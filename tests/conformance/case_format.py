"""Reading a conformance case, and judging what the compiler made of it. README.md gives the format."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

SETTING = re.compile(r"\s*//(exit|stderr|args|flags|profile|file):\s*(.*?)\s*$")
ERROR_MARK = re.compile(r"//~(\??)\s*(\S+)")
OUTPUT_MARK = re.compile(r"//> ?(.*)$")


@dataclass
class ExpectedError:
    codes: list
    place: tuple | None

    def has_code(self, code):
        return self.codes == ["*"] or code in self.codes


@dataclass
class Case:
    files: dict = field(default_factory=lambda: {"main.cursive": []})
    stdout: list = field(default_factory=list)
    stderr: list = field(default_factory=list)
    errors: list = field(default_factory=list)
    settings: dict = field(default_factory=dict)

    @property
    def profiles(self):
        """Errors are found before the profile matters."""
        return (
            [self.settings["profile"]]
            if "profile" in self.settings
            else ["debug"]
            if self.errors
            else ["debug", "release"]
        )

    def words(self, setting):
        return shlex.split(self.settings.get(setting, ""))


def read_case(path):
    case, name = Case(), "main.cursive"
    for line in path.read_bytes().decode("utf-8", "surrogateescape").split("\n"):
        setting = SETTING.match(line)
        if setting and setting[1] == "file":
            name = setting[2]
            case.files[name] = []
            continue
        case.files[name].append(line)
        if setting and setting[1] == "stderr":
            case.stderr.append(setting[2])
        elif setting:
            case.settings[setting[1]] = setting[2]
        elif mark := ERROR_MARK.search(line):
            place = None if mark[1] else (f"src/{name}", len(case.files[name]))
            case.errors.append(ExpectedError(mark[2].split("|"), place))
        elif mark := OUTPUT_MARK.search(line):
            case.stdout.append(mark[1].rstrip("\r"))
    return case


def judge_errors(case, errors):
    """Why the errors, each a code, a file and a line, are not those that the case wants; or None."""
    for want in case.errors:
        if not any(want.has_code(code) and want.place in (None, (file, line)) for code, file, line in errors):
            return f"wanted {'|'.join(want.codes)} at {want.place or 'any line'}"
    for code, file, line in errors:
        if not any(
            want.place == (file, line) or code in want.codes or (want.place is None and want.has_code(code))
            for want in case.errors
        ):
            return f"unexpected {code} at {file}:{line}"
    return None


def judge_run(case, ran):
    if ran.returncode != int(case.settings.get("exit", 0)):
        return f"exit status {ran.returncode}: {ran.stderr[-2000:]}"
    lines = ran.stdout.removesuffix("\n").split("\n") if ran.stdout else []
    if lines != case.stdout:
        return f"wanted the output {case.stdout}, got {lines}"
    missing = [text for text in case.stderr if text not in ran.stderr]
    return f"standard error lacks {missing}: {ran.stderr[-200:]}" if missing else None


def cases_beside(file):
    return {path.stem: path for path in sorted(Path(file).parent.glob("cases/*.cursive"))}


def write_case(path, project):
    case = read_case(path)
    project.modules()
    for file, lines in case.files.items():
        project.write(f"src/{file}", "\n".join(lines).encode("utf-8", "surrogateescape"))
    return case


def assert_exactly(path, project):
    """Stricter than the conformance suite: the errors are exactly those marked."""
    case = write_case(path, project)
    errors = sorted(project.build(*case.words("flags")).errors)
    assert errors == sorted((error.codes[0], *error.place) for error in case.errors), errors
    fault = None if errors else judge_run(case, project.call([project.executable()]))
    assert fault is None, fault
