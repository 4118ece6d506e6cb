"""What a building command is asked to do, and the flags that ask it.

Each flag is declared once, as a field of `Request`. The quick parser at the end of this file, the full command line,
`--help` and the completion scripts all read `FLAGS`. Every build loads this file, so its top imports almost nothing.
"""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

COLOUR_VARIABLE = "CURSIVE_TERM_COLOR"
FLAGS: "dict[str, Flag]" = {}
"""By the field of `Request` that each sets."""


class Flag:
    """A flag of the command line. Without a placeholder or choices it is a switch, which turns its default over."""

    def __init__(
        self,
        spellings: str,
        summary: str,
        default: object,
        choices: tuple[str, ...],
        read: "Callable[[str], object]",
        commands: tuple[str, ...],
    ) -> None:
        self.spellings = [word for word in spellings.split() if word.startswith("-")]
        self.placeholder = "|".join(choices) or "".join(word for word in spellings.split() if word[0] != "-")
        self.summary = summary
        self.default = default
        self.choices = choices
        self.read = read
        self.commands = commands
        self.field = ""

    def __set_name__(self, owner: type, field: str) -> None:
        self.field, FLAGS[field] = field, self

    @property
    def is_repeated(self) -> bool:
        return isinstance(self.default, list)

    def is_for(self, command: str) -> bool:
        return not self.commands or command in self.commands

    def apply(self, request: "Request", text: str = "") -> None:
        """Record one use of the flag, or raise a `ValueError` that says what is wrong with its value."""
        if self.choices and text not in self.choices:
            raise ValueError(f"the choices are {', '.join(self.choices)}")
        value = self.read(text) if self.placeholder else not self.default
        setattr(request, self.field, [*getattr(request, self.field), value] if self.is_repeated else value)


def flag(
    spellings: str,
    summary: str,
    default: object = False,
    *,
    choices: tuple[str, ...] = (),
    read: "Callable[[str], object]" = str,
    only: tuple[str, ...] = (),
) -> "Any":
    """Declare a field of `Request` as a flag.

    `spellings` are as `--help` shows them, like `-j --jobs N`. A list as the default lets the flag be repeated. `read`
    turns the flag's text into the field's value. `only` names the commands that take it, unless all do.
    """
    return Flag(spellings, summary, default, choices, read, only)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"`{text}` is not a whole number above 0")
    return int(text)


def _seconds(text: str) -> float:
    if not float(text) >= 0:
        raise ValueError(f"`{text}` is not a number of seconds")
    return float(text)


def _output_file(text: str) -> str:
    if os.path.isdir(text or "."):
        raise ValueError(f"`{text}` is a folder")
    return text


def _triple(text: str) -> str:
    """The name of a target. The user may leave out its vendor, or spell it as Rust does."""
    from compiler.diagnostics import listing
    from compiler.target.options import NAMED_TARGETS, OTHER_SPELLINGS

    if (name := OTHER_SPELLINGS.get(text, text)) in NAMED_TARGETS:
        return name
    raise ValueError(f"the targets are {listing(NAMED_TARGETS)}")


_TEST, _TEST_OR_BENCH = ("test",), ("test", "bench")
_PROGRAMS = ("build", "check", "run", "watch", "fix")


class Request:
    with_tests: bool = flag("--tests", "Take in the tests, and what only they depend on.", only=("check", "graph"))

    is_exact: bool = flag("--exact", "A filter is a test's whole name.", only=_TEST_OR_BENCH)
    includes_ignored: bool = flag("--include-ignored", "Run the ignored tests too.", only=_TEST_OR_BENCH)
    only_ignored: bool = flag("--ignored", "Run only the ignored tests.", only=_TEST_OR_BENCH)
    skipped: list[str] = flag("--skip FILTER", "Leave out the tests with this in their names.", [], only=_TEST_OR_BENCH)
    only_builds: bool = flag("--no-run", "Build the tests, and run none.", only=_TEST_OR_BENCH)
    uses_cached_tests: bool = flag("--no-cache", "Run tests that are known to pass too.", True, only=("test", "watch"))
    tests_examples: bool = flag("--doc", "Run the examples in doc comments, in place of the tests.", only=_TEST)
    only_lists: bool = flag("--list", "Name the tests, and run none.", only=_TEST_OR_BENCH)
    captures: bool = flag("--no-capture", "Let the tests print, one test at a time.", True, only=_TEST)
    timeout: float = flag(
        "--timeout SECONDS",
        "Stop and fail a test after so long; 0 never does.",
        60.0,
        read=_seconds,
        only=_TEST_OR_BENCH,
    )
    junit: str | None = flag("--junit FILE", "Write the results as JUnit XML.", None, read=_output_file, only=_TEST)

    bins: list[str] = flag(
        "--bin NAME", "This program: src/bin/NAME.cursive, or `main` by its package's name.", [], only=_PROGRAMS
    )
    all_bins: bool = flag("--bins", "Every program.", only=_PROGRAMS)
    examples: list[str] = flag("--example NAME", "This example: examples/NAME.cursive.", [], only=_PROGRAMS)
    all_examples: bool = flag("--examples", "Every example.", only=_PROGRAMS)

    release: bool = flag("-r --release", "Optimise, and build into target/release.")
    profile_name: str | None = flag("--build", "The profile, by name.", None, choices=("debug", "release"))
    target: str | None = flag("--target TRIPLE", "Build for this platform, into target/TRIPLE.", None, read=_triple)
    target_dir: str | None = flag("--target-dir FOLDER", "Build into this folder, in place of target.", None)
    debug_info: bool = flag("--debug-info", "Describe lines and variables for a debugger.")
    jobs: int | None = flag("-j --jobs N", "How many processes may work at once.", None, read=_count)
    quiet: bool = flag("-q --quiet", "Print only diagnostics.")
    verbose: bool = flag("-v --verbose", "Name each step that runs.")
    explain: bool = flag("--explain", "Say why each module is rebuilt.")
    timings: bool = flag("--timings", "Show where the time went, and write a trace.")
    report: str | None = flag("--report FILE", "Append one line of JSON a build to this file.", None)
    emit: str | None = flag(
        "--emit", "Print a phase's output for each module.", None, choices=("tokens", "ast", "mir", "llvm", "asm")
    )
    verify: str | None = flag(
        "--verify",
        "Prove the package's contracts, or check none, where no `verify` attribute says otherwise.",
        None,
        choices=("static", "none"),
        read=lambda mode: "trusted" if mode == "none" else mode,
    )
    diagnostic_format: str = flag(
        "--diagnostic-format",
        "JSON objects or GitHub annotations go to standard output, one a line.",
        "text",
        choices=("text", "json", "github"),
    )
    compares_cache: bool = flag("--compare-cache", "Compile everything, and fail if a cached result differs.")
    denies_warnings: bool = flag("--deny-warnings", "Fail if there is any warning.")
    settings: list[str] = flag("--config KEY=VALUE", "A setting for compile-time code. May be repeated.", [])
    manifest_path: str | None = flag(
        "--manifest-path FILE", "The project's Cursive.toml, if it is not in or above this folder.", None
    )
    packages: list[str] = flag("-p --package NAME", "The package of the workspace to work on.", [])
    whole_workspace: bool = flag("--workspace --all", "Work on every member of the workspace.")
    locked: bool = flag("--locked", "Fail if Cursive.lock would have to change.")
    offline: bool = flag("--offline", "Use only what is on this machine.")
    frozen: bool = flag("--frozen", "Both --locked and --offline.")
    color: str | None = flag("--color", "When to colour what is printed.", None, choices=("auto", "always", "never"))

    def __init__(self, command: str) -> None:
        vars(self).update({field: [] if each.is_repeated else each.default for field, each in FLAGS.items()})
        self.command = command
        """`build`, `check`, `run` or `test`."""
        self.with_tests = command == "test"
        self.measures = False
        """Whether a `test` runs the benchmarks in place of the tests."""
        self.arguments: list[str] = []
        """The program's arguments."""
        self.filters: list[str] = []
        """Parts of the names of the tests to run."""

    def take_test_words(self, words: list[str]) -> None:
        """Take filters, and the flags that Cargo wants after `--`. Any other flag raises a `ValueError`."""
        flags = {spelling: each for each in FLAGS.values() if each.is_for("test") for spelling in each.spellings}
        flags |= {"--nocapture": FLAGS["captures"], "--test-threads": FLAGS["jobs"]}
        rest = iter(words)
        for word in rest:
            spelling, has_value, value = word.partition("=")
            if not word.startswith("-"):
                self.filters.append(word)
            elif (found := flags.get(spelling)) is None or (has_value and not found.placeholder):
                raise ValueError(f"`{word}` is no flag of `cursive test`, and no test's name has a `-`")
            elif found.placeholder and not has_value and not (value := next(rest, "")):
                raise ValueError(f"`{word}` needs a value")
            else:
                found.apply(self, value)
        self.reconcile()

    def reconcile(self) -> None:
        """Apply the flags that stand for others, or raise a `ValueError` if two contradict each other."""
        if self.release and self.profile_name == "debug":
            raise ValueError("--release contradicts --build=debug")
        self.release |= self.profile_name == "release"
        self.locked |= self.frozen
        self.offline |= self.frozen


def quick_request(words: list[str]) -> Request | None:
    """The request that `words` make, if they are a building command without a mistake or an unusual form."""
    if not words or words[0] not in ("build", "check", "run", "test"):
        return None
    request, rest = Request(words[0]), iter(words[1:])
    flags = {spelling: each for each in FLAGS.values() if each.is_for(words[0]) for spelling in each.spellings}
    try:
        for word in rest:
            spelling, has_value, value = word.partition("=") if word[:2] == "--" else (word[:2], word[2:], word[2:])
            if (found := flags.get(spelling)) and (found.placeholder or not has_value):
                if found.placeholder and not has_value and (value := next(rest, "-")).startswith("-"):
                    return None
                found.apply(request, value)
            elif word == "--" and request.command == "run":
                request.arguments = list(rest)
            elif word == "--" and request.command == "test":
                request.take_test_words(list(rest))
            elif request.command == "test" and not word.startswith("-"):
                request.filters.append(word)
            else:
                return None
        request.reconcile()
    except ValueError:
        return None
    return request
