import re

from support import program

MAIN = """
    import idle // C0412
    import starter
    import behaviors
    import shapes
    use shapes::{area, side} // C0412
    use std::collections::Map // C0412

    let LIMIT = 3 // C0411
    let STARTED = noted()
    record Lost {} // C0411
    record Guard with Drop { procedure drop(~!) {} }
    grant audit

    procedure noted(): i32 = 1
    procedure forgotten() {} // C0411
    procedure _kept() {}
    procedure for_the_test() {}
    procedure gated(ignored: i32) [[ audit ]] {}
    procedure first(a: i32, b: i32, _c: i32): i32 = a // C0410
    procedure bounded<T>(kind: T, n: i32, move gone: i32): i32 = n
    procedure positive(n: i32): i32 [[ n > 0 ]] { result 1 }
    procedure Guard.level(~, spare: i32): i32 = first(bounded(1, 2, 3), positive(1), 3)
    public procedure offered(spare: i32) [[ audit ]] { gated((|n: i32| -> 1)(2)) }

    procedure early(n: i32): i32 [[ io::write, fs::read ]] { // C0414
        if n > 0 { result 1 }
        let say = || { println("a") }
        say()
        return 2
        say() // C0413
        if n > 1 { say(); say() }
    }

    public procedure main(): i32 [[ io::write, fs::read ]] {
        let unread = 1 // C0410
        let _spare = 2
        let guard = Guard {}
        let captured = area()
        let get = || { result captured }
        loop round: i32 in 0..2 { early(get()) } // C0410
        loop round: i32 in 0..2 { early(round) }
        result 3.twice()
    }

    [[test]] procedure uses_it() { for_the_test() }
"""
OTHERS = {
    "idle": "public let ONE = 1",
    "starter": "import deeper",
    "deeper": 'procedure hello(): i32 [[ io::write ]] { println("hi"); result 1 }\nlet _ = hello()',
    "behaviors": "public behavior Twice { procedure twice(~): i32 = 2 }\nbehavior Twice for i32 {}",
    "shapes": "public procedure area(): i32 = 1\npublic procedure side(): i32 = 1",
}


def warnings(built):
    return [(each["code"], each["location"]["line"]) for each in built.diagnostics]


def test_only_what_is_of_no_use_gets_a_warning_and_it_follows_edits(project):
    project.modules(main=MAIN, **OTHERS)
    lines = enumerate(MAIN.lstrip("\n").split("\n"), 1)
    marked = [(found[1], number) for number, line in lines if (found := re.search(r"// (C\d+)", line))]
    assert warnings(project.build()) == marked
    again = project.build()
    assert (warnings(again), again.work) == (marked, ([], [], []))
    project.edit("main", "import idle", "\nimport idle")
    project.edit("idle", "= 1", "= one()\nprocedure one(): i32 = 1")
    assert warnings(project.check("--tests")) == [(code, line + 1) for code, line in marked[1:]]


def test_warnings_can_be_denied_and_give_way_to_errors(project):
    project.modules(main=program('let x = 1\nprintln("ran")'))
    done = project.cursive("run", "--deny-warnings")
    assert (done.returncode, done.stdout) == (1, "")
    assert "there is 1 warning" in done.stderr
    assert project.modules(other="let y: i32 = true").check().codes == [project.check().errors[0][0]]


DISCARDS = """
    public record Full {}
    record DiskError {}
    record Token { code: i32 }
    procedure save(): () \\/ Full = Full
    procedure check(): DiskError \\/ None = None
    procedure advance(): Token \\/ None = None
    procedure either(): () \\/ Full \\/ DiskError = Full
    procedure is_even(n: i32): bool = n % 2 == 0

    public procedure run(n: i32): () \\/ Full [[ io::read, alloc::heap ]] {
        save() // C0415
        check() // C0415
        io::read_line() // C0415
        match n { 0 => save(), _ => {} } // C0415
        either()? // C0415
        let ignored = io::read_line() // C0410
        let _even = n + 1 => is_even: bool // C0416
        advance()
        "1".parse_i32()
        save()?
        let _ = save()
    }
"""


def test_a_discarded_error_and_a_loose_pipeline_are_warned_of(project):
    checked = project.modules(lib=DISCARDS).check()
    marked = [(line[-5:], number) for number, line in enumerate(DISCARDS.split("\n")) if "// C" in line]
    assert [(each["code"], each["location"]["line"]) for each in checked.diagnostics] == marked
