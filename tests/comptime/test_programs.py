"""Compile-time code, beyond what the cases can say."""

from support import program


def test_remarks_keep_their_order_and_do_not_stop_the_build(project):
    items = """
        comptime {
            loop word: string in ["z", "a"] { comptime_note(word) }
            comptime_warning("careful")
        }
    """
    checked = project.modules(main=program("", "", items)).check()
    said = [(each["severity"], each["code"], each["message"]) for each in checked.diagnostics]
    assert said == [("note", "C0210", "z"), ("note", "C0210", "a"), ("warning", "E16-032", "careful")]
    assert checked.status == 0


def test_the_limits_on_steps_and_frames_are_exact(project):
    items = """
        comptime procedure down(n: i32): i32 = if n == 1 { result 0 } else { result down(n - 1) }
        let _DEEPEST: i32 = down(256)
        let _TOO_DEEP: i32 = down(257)
        comptime { var n = 0; loop n < 1_000_000 { n += 1 } }
    """
    assert [code for code, _, _ in project.modules(main=program("", "", items)).check().errors] == ["E16-003"]


def test_a_program_with_its_own_such_names_loads_nothing_for_compile_time(fresh_project):
    items = "enum Permission { Read }\nprocedure ident(cfg: Permission): Permission = cfg"
    checked = fresh_project.modules(main=program("let _ = ident(Permission::Read)", "", items)).check()
    assert checked.status == 0 and "std::comptime" not in checked.report["parsed"]
