"""A sample of what `make targets` checks of WebAssembly. Its runner is a wheel, so this needs nothing else."""

import pytest
from support import errors_in, messages_in, program
from targets.cross import CASES, WASI, cases_for

SAMPLE = "systems/files", "expressions/division_by_zero", "types/weak_pointer", "programs/bank", "witnesses/tree_of"


def main_of(*parts):
    return {"src/main.cursive": program(*parts).encode()}


@pytest.mark.parametrize(("target", "name", "profile"), cases_for(WASI, SAMPLE))
def test_a_case_runs_as_it_does_here(bench_for, target, name, profile):
    assert bench_for(target).judge(CASES[name], profile) is None


def test_the_pointer_width_is_in_the_keys(project):
    """One cache and one source serve both targets in turn, so a result that ignored the width would be reused."""
    items = """
        let WORDS: usize = sizeof((usize, string))
        comptime procedure widest(): usize = ~0usize
        let WIDEST: usize = widest()
    """
    body = """
        let far: u64 = (1 << 32) + 1
        println("{} {} {} {:x}", WORDS, WIDEST, isize::MIN, far as usize)
        println("{}", [1, 2, 3][far])
    """
    project.modules(main=program(body, "io::write", items))
    narrow, wide = "12 4294967295 -2147483648 1\n", f"24 {2**64 - 1} {-(2**63)} 100000001\n"
    for flags, output in (([], wide), (["--target", "wasm32-wasip1"], narrow), ([], wide)):
        ran = project.cursive("run", *flags)
        assert (ran.returncode, ran.stdout) == (101, output), ran.stderr
        assert "is out of range for the length 3" in ran.stderr


def test_a_constant_must_fit_the_narrow_usize(bench_for):
    outcome = bench_for(WASI).build(main_of("let _size: usize = 4_294_967_296", ""))
    assert "4294967295" in messages_in(outcome)


def test_a_grant_that_the_target_lacks_is_an_error_that_names_the_procedure(bench_for):
    items = "procedure work() [[ thread::spawn, thread::join ]] { spawn(|| -> 1).join() }"
    outcome = bench_for(WASI).build(main_of("work()", "thread::spawn, thread::join", items))
    assert {error.code for error in errors_in(outcome)} == {"C0420"}
    assert "`work` needs the grant `thread::spawn` for `spawn`, but `wasm32-wasi` does not" in messages_in(outcome)


def test_tests_run_under_wasmtime(project):
    project.modules(
        lib="""
        procedure down(depth: u64): u64 = if depth == 0 { result 0 } else { result down(depth - 1) + 1 }
        [[test]] procedure recurses() [[ panic ]] { assert(down(50_000) == 50_000) }
        [[test(panics)]] procedure panics() [[ panic ]] { panic("as it should") }
        [[test]] procedure overflows() { down(u64::MAX) }
        """
    )
    ran = project.cursive("test", "--target", WASI)
    assert "2 passed; 1 failed" in ran.stdout, ran.stderr
    assert "wasm trap" in ran.stdout
