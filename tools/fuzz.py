"""Feed each reader mutations of this repository's own files: `python -m tools.fuzz [READER...]`.

A reader may accept an input or refuse it. Anything else is a crash: an exception that it does not promise, the error
C0999, a control character in a message, or too long a time. The inputs depend only on the seed and on those files.
"""

import argparse
import gzip
import itertools
import re
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from typing import NamedTuple, NoReturn

from compiler.actions.protocol import SOURCE, Action, Stage
from compiler.actions.run import run_action
from compiler.diagnostics import Diagnostic, Reporter
from compiler.faults.declarations import COMPILER_FAILED
from compiler.syntax.lexer import tokenize
from compiler.syntax.source import decode_source
from cursive_pkg.errors import ProjectError
from cursive_pkg.output.records import render_json
from cursive_pkg.output.snippets import SourceLines, render_text
from cursive_pkg.project.manifest import MANIFEST_NAME, workspace_root
from cursive_pkg.project.reader import Reader
from registry_client.archive import pack, read_archive
from registry_client.errors import PackageError
from registry_client.lock.file import read_lock, render_lock
from registry_client.registry.index import parse_configuration, parse_index
from registry_client.requirements import Requirement
from registry_client.versions import Version
from tools.mutations import change_bytes, change_line, change_phrase, change_value, change_word, overwrite_bytes
from tools.workbench import MANIFEST, Workbench, workbench

CHECKOUT = Path(__file__).resolve().parent.parent
_SECONDS_AN_INPUT = 5
_USUAL_RECURSION_LIMIT = 1000
_LARGEST_SOURCE = 2500
_VERSION = Version.parse("1.0.0")


class CrashError(BaseException):
    """No `Exception`, so that a reader cannot take it for one of its own."""


class Target(NamedTuple):
    read: Callable[[bytes, Workbench], None]
    originals: Callable[[], list[bytes]]
    mutations: Sequence[Callable[[bytes, bytes, Random], bytes]]


def _show(diagnostics: Sequence[Diagnostic], files: Mapping[str, bytes]) -> None:
    lines = SourceLines(files)
    for diagnostic in diagnostics:
        if diagnostic.code == COMPILER_FAILED.code:
            raise CrashError(f"{diagnostic.notes[0].message if diagnostic.notes else ''}\n{diagnostic.message}")
        render_json(diagnostic, lines)
        if re.search(r"[\0-\t\v-\x1f\x7f-\x9f\u202e]", render_text(diagnostic, lines, lambda text, _: text)):
            raise CrashError(f"{diagnostic.code} shows a control character")


def _lex(data: bytes, _: Workbench) -> None:
    report = Reporter("main", "", [])
    tokenize(decode_source(data, report) or "", report)
    _show(report.diagnostics, {"main": data})


def _parse(data: bytes, _: Workbench) -> None:
    _show(_syntax_errors(data), {"main": data})


def _syntax_errors(data: bytes) -> list[Diagnostic]:
    return run_action(Action(Stage.PARSE, "main", {SOURCE: data}, {}), lambda *_: None).metadata.diagnostics


def _check(data: bytes, bench: Workbench) -> None:
    main, *others = re.split(rb"^//file: ((?:\w+/)*\w+\.cursive)$", data, flags=re.MULTILINE)
    files = {f"src/{name.decode()}": text for name, text in zip(others[::2], others[1::2], strict=True)}
    if not _syntax_errors(main):  # the parser has its own turn
        files = {"src/main.cursive": main} | files
        outcome = bench.compile(files, emit="llvm")  # a listing is verified
        outcome = bench.compile(files, "build") if outcome.is_ok else outcome
        _show(outcome.diagnostics, outcome.files)


def _read_manifest(data: bytes, bench: Workbench) -> None:
    folder = bench.root / "manifest"
    (folder / "src").mkdir(parents=True, exist_ok=True)
    (folder / MANIFEST_NAME).write_bytes(data)
    try:
        _show(Reader(workspace_root(folder)).manifest(folder).warnings, {MANIFEST_NAME: data})
    except ProjectError as error:
        _show(error.diagnostics, error.files)


def _read_lock(data: bytes, bench: Workbench) -> None:
    (path := bench.root / "fuzzed.lock").write_bytes(data)
    if lock := read_lock(path):
        render_lock(lock)


def _read_index(data: bytes, _: Workbench) -> None:
    for release in parse_index(data):
        for dependency in release.dependencies:
            Requirement.parse(dependency.requirement)
    parse_configuration(data.partition(b"\n")[0], "the index").download_path("sample", "1.0.0", "0")


def _read_archive(data: bytes, _: Workbench) -> None:
    """`data` is not compressed yet. Its headers get the checksums that let a reader look at their fields."""
    blocks = [data[at : at + 512] for at in range(0, len(data), 512)]
    for index, block in enumerate(blocks):
        if block[257:262] == b"ustar":
            blocks[index] = block[:148] + b"%06o\0 " % sum(block[:148] + b" " * 8 + block[156:]) + block[156:]
    archive = gzip.compress(b"".join(blocks), 1, mtime=0)
    for each in (archive, change_bytes(archive, archive, Random(data))):
        with suppress(PackageError):
            read_archive("sample", _VERSION, each)


def _files(*patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in sorted(CHECKOUT.glob(pattern))]


def _sources() -> list[bytes]:
    bare = (re.sub(rb" *//(?!file:).*", b"", source) for source in _files("tests/**/*.cursive"))
    return [source for source in bare if len(source) < _LARGEST_SOURCE]


def _manifests() -> list[bytes]:
    blocks = (block for page in _files("docs/*.md") for block in re.findall(rb"```toml\n(.*?)```", page, re.DOTALL))
    whole = [block if b"[cursive." in block else block + MANIFEST for block in blocks]
    return [*whole, *_files("templates/**/Cursive.toml", "tools/samples/manifest.toml")]


def _archives() -> list[bytes]:
    files = {MANIFEST_NAME: MANIFEST, "src/lib.cursive": b"public let A = 1\n", f"src/{'é' * 60}/a.cursive": b"\n"}
    return [gzip.decompress(pack("sample", _VERSION, files))]


_OF_DATA = change_bytes, change_word, change_line, change_value, change_value
TARGETS = {
    "lexer": Target(_lex, _sources, [change_bytes]),
    "parser": Target(_parse, _sources, [change_bytes, change_word, change_word, change_line, change_phrase]),
    "checker": Target(_check, _sources, [change_word, change_word, change_line, change_phrase]),
    "manifest": Target(_read_manifest, _manifests, _OF_DATA),
    "lock": Target(_read_lock, lambda: _files("tools/samples/lock.toml"), _OF_DATA),
    "index": Target(_read_index, lambda: _files("tools/samples/index.jsonl"), _OF_DATA),
    "archive": Target(_read_archive, _archives, [overwrite_bytes] * 5 + [change_bytes]),
}


def inputs(reader: str, seed: int) -> Iterator[bytes]:
    target = TARGETS[reader]
    originals = target.originals()
    for number in itertools.count():
        random = Random(f"{seed} {reader} {number}")
        data = random.choice(originals)
        for _ in range(random.choice([1, 1, 2, 3])):
            data = random.choice(target.mutations)(data, random.choice(originals), random)
        yield data


def crash_of(reader: str, data: bytes, bench: Workbench) -> str | None:
    """What went wrong, if anything. The first line is the same for all crashes of one kind."""
    try:
        with _limits(), suppress(PackageError):
            TARGETS[reader].read(data, bench)
    except CrashError as crash:
        return str(crash)
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename]
        own = [frame for frame in frames if Path(frame.filename).is_relative_to(CHECKOUT)][-1]
        return f"{type(error).__name__} at {Path(own.filename).relative_to(CHECKOUT)}:{own.lineno}\n{error!s:.300}"
    return None


@contextmanager
def _limits() -> Iterator[None]:
    """The compiler raises the limit on recursion, but in a real command the other readers run before it does."""

    def give_up(*_: object) -> NoReturn:
        raise CrashError(f"it takes more than {_SECONDS_AN_INPUT} s of CPU")

    sys.setrecursionlimit(_USUAL_RECURSION_LIMIT)
    earlier = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, _SECONDS_AN_INPUT)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


def _fuzz(reader: str, seed: int, seconds: float, bench: Workbench, kept_in: Path) -> int:
    start, kinds = time.process_time(), set[str]()
    for count, data in enumerate(inputs(reader, seed), 1):
        if (crash := crash_of(reader, data, bench)) and (kind := crash.partition("\n")[0]) not in kinds:
            kinds.add(kind)
            kept_in.mkdir(parents=True, exist_ok=True)
            (path := kept_in / f"{reader}-{seed}-{count}").write_bytes(data)
            print(f"{path}: {crash}", flush=True)
        if (spent := time.process_time() - start) >= seconds:
            print(f"{reader}: {count} inputs in {spent:.1f} s of CPU, {len(kinds)} kinds of crash", flush=True)
            break
    return len(kinds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readers", nargs="*", metavar="READER", help=f"some of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--seconds", type=float, default=30, help="of CPU, for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("target/fuzz"), help="the folder for an input of each crash")
    options = parser.parse_args()
    if unknown := set(options.readers) - set(TARGETS):
        parser.error(f"there is no reader `{min(unknown)}`")
    with tempfile.TemporaryDirectory() as folder, workbench(Path(folder), Path(folder, "home")) as bench:
        found = [_fuzz(each, options.seed, options.seconds, bench, options.keep) for each in options.readers or TARGETS]
    return int(any(found))


if __name__ == "__main__":
    sys.exit(main())
