"""The quick part of the oracle for the view checker. `make oracle` is the long one."""

import shutil

import pytest

from tools.oracle.__main__ import FAULTS, judge
from tools.oracle.drafts import Program, Verdict
from tools.oracle.judging import Finding, check, run

PLANTED = {
    "sound": "result 7",
    "wrong": "result 8",
    "freed": """
        let owner = string::from("a line on the heap")
        let start = owner.view().as_bytes().as_ptr()
        std::mem::drop(move owner)
        unsafe { result if *start == 255 { result 7 } else { result 7 } }
    """,
    "racing": """
        var cell: i64 = 7
        let start = &cell as *mut i64
        let address = unsafe { result transmute::<*mut i64, usize>(start) }
        let worker = spawn(|| { unsafe { *transmute::<usize, *mut i64>(address) = 7 } })
        cell = 7
        worker.join()
        result cell
    """,
}


def test_no_unsafe_program_is_accepted_and_nearly_all_twins_are(bench):
    judged = judge(bench, 0, range(20)) + judge(bench, 0, range(20, 120), runs_twins=False)
    assert [(each.program.name, each.finding, each.evidence) for each in judged if each.finding in FAULTS] == []
    lose_origin = ("call: module variable", "call: module witness")  # docs/views.md lists what such code may not do
    known = [each for each in judged if not any(choice.endswith(lose_origin) for choice in each.program.route)]
    twins = [each.is_accepted for each in known if each.program.verdict is Verdict.ACCEPT]
    assert sum(twins) >= 0.95 * len(twins)


@pytest.mark.skipif(not shutil.which("valgrind"), reason="valgrind is not installed")
def test_a_run_shows_up_a_wrong_result_freed_memory_and_a_race(bench, monkeypatch):
    grants = "[[ alloc::heap, thread::spawn, thread::join, unsafe::ptr, unsafe::transmute ]]"
    monkeypatch.setattr("tools.oracle.judging.ALL_GRANTS", grants)
    programs = [
        Program(name, {name: f"public procedure go(): i64 {grants} {{\n{body}\n}}"}, (kind,), Verdict.ACCEPT, 7)
        for name, body in PLANTED.items()
        for kind in ["race" if name == "racing" else "plain"]
    ]
    run(bench, judged := check(bench, programs))
    found = {each.program.name: each.evidence for each in judged if each.finding is Finding.MISBEHAVES}
    assert found.keys() == {"wrong", "freed", "racing"}, judged
    assert "Invalid read" in found["freed"] and "data race" in found["racing"]
