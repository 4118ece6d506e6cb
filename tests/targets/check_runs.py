"""Programs for other targets run as they do here. `make targets` runs these, since they need emulators and minutes."""

import gzip
import shutil

import pytest
from native.signatures import write_random_project
from support import CHECKOUT, COMMAND, program
from targets.cross import AARCH64, CASES, MACOS, MUSL, WASI, WINDOWS, cases_for

pytestmark = pytest.mark.usefixtures("wine")
LINUX_AREAS = "programs/", "ffi/", "systems/files"
C_COMPILERS = {AARCH64: "aarch64-linux-gnu-", MUSL: "musl-", WINDOWS: "x86_64-w64-mingw32-", WASI: "wasm32-wasi-"}
RUNS = [
    "jsonfmt -sai0 shop.json",
    "jsonfmt --census shop.json",
    "jsonfmt notes.txt",
    "runlox tour.lox",
    "runlox notes.txt",
    "cgrep -on [0-9]{2}:[[:digit:]]+ notes.txt",
    "cgrep -ciw the notes.txt missing.txt",
    "cgunzip numbers.gz",
    "cgunzip -l numbers.gz",
]
ENDLESS = "procedure down(depth: u64): u64 = if depth == 0 { result 0 } else { result down(depth - 1) ^ depth }"


@pytest.mark.parametrize(
    ("target", "name", "profile"),
    [*cases_for(WINDOWS), *cases_for(WASI), *cases_for(MUSL, LINUX_AREAS), *cases_for(AARCH64, LINUX_AREAS)],
)
def test_a_case_runs_as_it_does_here(bench_for, target, name, profile):
    assert bench_for(target).judge(CASES[name], profile) is None


@pytest.mark.parametrize(("seed", "count", "profile"), [(3, 150, "debug"), (4, 150, "debug"), (5, 40, "release")])
@pytest.mark.parametrize("target", C_COMPILERS)
def test_random_signatures_agree_with_a_c_compiler(project, target, seed, count, profile):
    write_random_project(project, seed, count, C_COMPILERS[target])
    ran = project.cursive("run", "--quiet", "--target", target, f"--build={profile}")
    assert (ran.stdout, ran.stderr) == (f"{count}\n", "")


def test_the_benchmark_programs_print_the_same_everywhere_and_link_for_macos(project, bench_for, profile):
    shutil.copytree(CHECKOUT / "benchmarks/programs/cursive", project.root, dirs_exist_ok=True)
    samples = project.root / "samples"
    (samples / "numbers.gz").write_bytes(gzip.compress("".join(f"{n}\n" for n in range(50_000)).encode()))
    for flags in ([], *(["--target", target] for target in (WINDOWS, WASI, *MACOS))):
        built = project.cursive("build", f"--build={profile}", *flags)
        assert built.returncode == 0, built.stderr
    for name, *words in map(str.split, RUNS):
        here = project.call([project.root / "target" / profile / name, *words], cwd=samples)
        assert here.stdout or here.stderr
        for target, suffix in ((WINDOWS, ".exe"), (WASI, ".wasm")):
            ran = bench_for(target).run(
                project.root / "target" / target / profile / (name + suffix), *words, cwd=samples
            )
            assert (ran.returncode, ran.stdout, ran.stderr) == (here.returncode, here.stdout, here.stderr)


def test_a_stack_overflow_is_reported_on_windows(project):
    body = "let worker = spawn(|| -> down(u64::MAX))\nworker.join()"
    for main in (program("down(u64::MAX)", "", ENDLESS), program(body, "thread::spawn, thread::join", ENDLESS)):
        assert project.modules(main=main).build("--target", WINDOWS).status == 0
        ran = project.call(["timeout", "30", *COMMAND, "run", "--target", WINDOWS])
        assert ran.returncode == 0xC00000FD & 0xFF
        assert "fatal: stack overflow" in ran.stderr


def test_tests_run_under_wine(project):
    project.modules(
        lib="""
        [[test]] procedure passes() {}
        [[test(panics)]] procedure panics() [[ panic ]] { panic("as it should") }
        [[test]] procedure fails() [[ panic ]] { assert(1 + 1 == 3, "arithmetic") }
        """
    )
    ran = project.cursive("test", "--target", WINDOWS)
    assert "2 passed; 1 failed" in ran.stdout, ran.stderr
    assert "arithmetic" in ran.stdout


def test_a_library_of_windows_needs_no_file(project):
    items = "[[extern(C)]] procedure PathIsRelativeA(path: *const u8): i32 [[ ffi::call, unsafe::ptr ]];"
    body = 'unsafe { println("{} {}", PathIsRelativeA("a".as_c_ptr()), PathIsRelativeA("C:".as_c_ptr())) }'
    project.modules(main=program(body, "io::write, ffi::call, unsafe::ptr", items))
    project.write("Cursive.toml", (project.root / "Cursive.toml").read_text() + '[native]\nlibraries = ["shlwapi"]\n')
    ran = project.cursive("run", "--target", WINDOWS, "--debug-info")
    assert ran.stdout == "1 0\n", ran.stderr
