"""Large code is built, and input past the limits of docs/limits.md is refused, under a cap on memory and time."""

import gzip
import hashlib
import json
import os
import tarfile
from random import Random

import pytest
from support import COMMAND, MANIFEST, program

from benchmarks.large import ROWS, lines

MEBIBYTES, CPU_SECONDS = 512, 30
"""For each process. Time spent waiting for a core does not count, so a busy machine fails nothing."""


def capped(project, *words, **variables):
    caps = f'ulimit -d {MEBIBYTES << 10} && ulimit -t {CPU_SECONDS} && exec "$@"'
    done = project.call(["sh", "-c", caps, "sh", *COMMAND, *words], **variables)
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, (done.returncode, done.stderr)
    return done


def refusals(project):
    """The codes of the errors in each file."""
    codes = {}
    for error in map(json.loads, capped(project, "check", "-j1", "--diagnostic-format=json").stdout.splitlines()):
        codes.setdefault(error["location"]["file"], set()).add(error["code"])
    return codes


def test_the_programs_of_the_benchmark_are_built(project):
    modules = {row.generate.__name__: row.generate(min(row.size, 1_000)) for row in ROWS}
    imports = "".join(f"import {name}\n" for name in modules)
    body = "".join(f'println("{{}}", {name}::answer(1))\n' for name in modules)
    body += f'println("{{}}", {"(1 + " * 254}1{")" * 254})'
    project.modules(main=program(body, "io::write, alloc::heap", imports))
    project.modules(**{name: module.source for name, module in modules.items()})
    assert capped(project, "run", "-j1").stdout.split() == [*(str(each.answer) for each in modules.values()), "255"]


def intricate_match():
    random = Random(1)
    tested = [random.sample(range(60), 3) for _ in range(256)]
    arms = [", ".join(random.choice(["true", "false"]) if n in some else "_" for n in range(60)) for some in tested]
    return (
        f"procedure f(x: ({lines('bool', 60, ', ')})): i32 = match x {{ {''.join(f'({arm}) => 1,' for arm in arms)} }}"
    )


WRAPPERS = "record A<T> { a: T }\nrecord B<T> { a: T }\n"
PAST_A_LIMIT = {
    "syntax": {
        "brackets": ("E02-300", f"let A = {'(' * 257}1{')' * 257}"),
        "operations": ("E02-300", f"let A = {'1 + ' * 10_001}1"),
        "prefixes": ("E02-300", f"let A = {'!' * 1_001}true"),
        "returns": ("E02-300", f"procedure f() {{ {'return ' * 1_001}}}"),
        "permissions": ("E02-300", f"type A = {'const ' * 1_001}u8"),
        "aliases": ("E02-300", f"let A{' as _' * 10_001} = 1"),
        "path": ("E06-406", f"import {lines('a', 33, '::')}"),
        "digits": ("E02-206", f"let A = {'9' * 100_000}"),
    },
    "checks": {
        "doubled_aliases": ("C0113", "type T0 = i32\n" + lines("type T{next} = (T{n}, T{n})", 20)),
        "doubled_tuples": ("C0113", f"procedure f(a0: i32) {{ {lines('let a{next} = (a{n}, a{n})', 20)} }}"),
        "doubling_calls": ("C0113", f"procedure two<T>(x: T): (T, T) = (x, x)\nlet A = {'two(' * 16}1{')' * 16}"),
        "deep_type": ("C0113", f"record Of<T> {{ value: T }}\ntype A = {'Of<' * 600}i32{'>' * 600}"),
        "deep_closure": ("C0113", f"procedure f() {{ let g = {'|| -> ' * 520}1 }}"),
        "patterns": ("C0131", intricate_match()),
        "generic_aliases": ("C0113", "type T0<T> = (T, T)\n" + lines("type T{next}<T> = T{n}<T{n}<T>>", 4)),
        "growing_record": ("E10-612", "record Of<T> { next: std::mem::Box<Of<(T, T)>> }"),
        "squared_records": (
            "C0113",
            "record G0<T> { a: T }\n" + lines("record G{next}<T> {{ a: G{n}<G{n}<T>> }}", 11),
        ),
        "forking_records": (
            "C0113",
            f"{WRAPPERS}record G0<T> {{ a: T }}\n" + lines("record G{next}<T> {{ a: G{n}<A<T>>, b: G{n}<B<T>> }}", 11),
        ),
        "doubled_values": (
            "E16-005",
            "record R0 {}\n"
            + lines("record R{next} {{ a: R{n}, b: R{n} }}", 24)
            + f"\nlet A = comptime {{ let c0 = R0 {{}}\n{lines('let c{next} = R{next} {{ a: c{n}, b: c{n} }}', 24)} }}",
        ),
        "array": ("C0111", "type A = [[u8; 100_000]; 100_000]"),
        "value": ("C0114", "record Page([u8; 1 << 32])\nlet A = sizeof([Page; 1 << 32])"),
        "binding": ("C0115", "var A = [0u64; 1 << 28]"),
        "viewed_by_binding": ("C0115", "let A: [u64] = [0u64; 1 << 28]"),
        "guesses": ("E06-401", lines("let known{n} = 1", 1_000) + f"\nlet A = ({lines('unknown{n}', 3_000, ',')})"),
        "exponent": ("E02-212", "let A = 1.0e999999999999"),
        "power": ("E07-100", "let A: u128 = 9 ** 9 ** 9 ** 9"),
        "calls": ("E16-003", "comptime procedure down(): i32 = down()\nlet A: i32 = down()"),
        "rounds": ("E16-004", "let A: i32 = comptime { loop {} }"),
        "data": ("E16-005", "let A: u8 = comptime { let a = [[[1u8; 9000]; 9000]; 9]; result a[1][1][1] }"),
        "elements": ("E02-105", "let A: u8 = comptime { let a = [1u8; 1_000_000_000]; result a[1] }"),
        "tokens": ("E16-005", "let A: i32 = comptime { var q = quote { 1 }; loop { q = quote { $q + $q } } }"),
        "text": ("E16-006", 'let A: i32 = comptime { var s = "ab"; loop { s = string_concat(s, s) } }'),
    },
    "instances": {
        "instances": ("E10-612", "procedure f<T>(x: T) { f((x, 1)) }\nprocedure g() { f(1) }"),
        "forking": (
            "E10-612",
            f"{WRAPPERS}procedure f0<T: Copy>(x: T) {{}}\nprocedure g() {{ f20(1) }}\n"
            + lines("procedure f{next}<T: Copy>(x: T) {{ f{n}(A {{ a: x }}); f{n}(B {{ a: x }}) }}", 20),
        ),
        "arguments": ("E10-612", "procedure f<T>(x: T) { f((x, x)) }\nprocedure g() { f(1) }"),
    },
}
"""The code and the source of each module. An error in one phase ends the build, so each phase has a project."""


@pytest.mark.parametrize("modules", PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_what_is_past_a_limit_is_refused(project, modules):
    project.modules(lib="", **{name: source for name, (_, source) in modules.items()})
    assert refusals(project) == {f"src/{name}.cursive": {code} for name, (code, _) in modules.items()}


def test_an_instance_that_is_larger_than_memory_is_refused(project):
    items = "procedure size<T>(): usize = sizeof([T; 1 << 32])\nrecord Page([u8; 1 << 32])"
    done = capped(project.modules(main=program("size::<Page>()", "", items)), "build", "-j1")
    assert "error[C0114]: a `[Page; 4294967296]`" in done.stderr


def test_a_vast_file_is_refused_without_being_read(project):
    project.modules(main=program(""))
    os.truncate(project.write("src/vast.cursive", "// Nothing but a hole follows.\n"), 1 << 40)
    assert refusals(project) == {"src/vast.cursive": {"E02-002"}}


def folder_entry(path):
    entry = tarfile.TarInfo(f"vast-1.0.0/{path}")
    entry.type = tarfile.DIRTYPE
    return entry.tobuf()


PAST_A_LIMIT_OF_ARCHIVES = {
    "expands to more than": lambda: gzip.compress(bytes(1 << 20)) * 2_048,
    "more than 20000 entries": lambda: gzip.compress(folder_entry("src") * 20_001),
    "is not safe": lambda: gzip.compress(folder_entry(lines("a", 65, "/"))),
}


@pytest.mark.parametrize(("reason", "make"), PAST_A_LIMIT_OF_ARCHIVES.items(), ids=["size", "entries", "depth"])
def test_an_archive_past_a_limit_is_refused(fresh_project, reason, make):
    project, archive = fresh_project, make()
    release = {"name": "vast", "vers": "1.0.0", "deps": [], "cksum": hashlib.sha256(archive).hexdigest()}
    project.write(
        "registry/config.json", json.dumps({"dl": "archives/{crate}/{crate}-{version}.crate", "cursive-format": 1})
    )
    project.write("registry/va/st/vast", json.dumps(release | {"features": {}, "yanked": False}))
    project.write("registry/archives/vast/vast-1.0.0.crate", archive)
    project.modules(lib="").write("Cursive.toml", f'{MANIFEST}\n[dependencies]\nvast = "1"\n')
    assert reason in capped(project, "fetch", CURSIVE_REGISTRY=str(project.root / "registry")).stderr
