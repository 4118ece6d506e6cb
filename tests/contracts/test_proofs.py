"""Proofs in builds: what they say, when they are made again, and what they cost those who need none."""

from support import program

LIMITS = """
let TOP: i32 = 10

public procedure capped(n: i32): i32 [[ n >= 0 => result <= TOP ]] { result n.min(TOP) }

public record Level { value: i32 } where { value <= 10 }
"""
USER = """
import limits

[[verify(static)]]
procedure level(n: i32): limits::Level [[ n > 0 ]] { result limits::Level { value: limits::capped(n) } }
"""


def loads_solver(project, *flags):
    built = project.build(*flags, PYTHONPROFILEIMPORTTIME="1")
    assert built.status == 0, built.diagnostics
    return "z3.z3core" in built.stderr


def test_a_proof_is_made_again_only_when_what_it_read_changes(project):
    project.modules(limits=LIMITS, main=program('println("{}", level(30).value)', items=USER))
    assert project.output() == "10\n"
    project.edit("limits", "n.min(TOP)", "TOP.min(n)")
    project.edit("main", "level(30)", "level(3)")
    assert not loads_solver(project)
    for old, new, code in (
        ("TOP: i32 = 10", "TOP: i32 = 11", "E12-066"),
        ("n >= 0", "n >= 2", "E12-056"),
        ("value <= 10", "value <= 9", "E12-066"),
    ):
        project.edit("limits", old, new)
        assert project.check().errors == [(code, "src/main.cursive", 4)]
        project.edit("limits", new, old)
    assert not loads_solver(project)
    assert project.output() == "3\n"


def test_an_edited_condition_reaches_the_checks_of_other_modules(project):
    body = 'println("{}", limits::Level { value: limits::capped(7) }.value)'
    project.modules(limits=LIMITS, main=program(body, items="import limits\n"))
    assert not loads_solver(project)
    project.edit("limits", "value <= 10", "value <= 6")
    assert "invariant violated: value <= 6" in project.run().stderr
    project.edit("limits", " where { value <= 6 }", "")
    assert project.output() == "7\n"
    project.edit("limits", "n >= 0", "n >= 8")
    assert "precondition violated: n >= 8" in project.run().stderr
    project.edit("limits", "public procedure", "[[verify(trusted)]] public procedure")
    assert project.output() == "7\n"


def test_a_body_that_starts_to_write_a_variable_spoils_conditions_and_proofs(project):
    items = """
    import door

    [[verify(static)]]
    procedure same(): bool [[ => result ]] { result door::ready() == door::ready() }
    """
    project.modules(
        door="var CALLS: i32 = 0\npublic procedure ready(): bool { result CALLS == 0 }",
        main=program("same()", grants="", items=items),
    )
    assert project.check().errors == []
    project.edit("door", "{ result", "{ CALLS += 1; result")
    assert project.check().errors == [("E12-056", "src/main.cursive", 4)]
    project.edit("main", "=> result", "door::ready()")
    assert project.check().errors == [("E12-041", "src/main.cursive", 4)]


def test_a_verdict_belongs_to_its_profile_and_mode_and_shows_a_counterexample(project):
    project.modules(lib="public procedure next(n: u8): u8 [[ => result > n ]] { result n + 1 }")
    assert project.check("--verify=static").errors == []
    assert project.check("--release").errors == []
    assert "counterexample: n = 255" in project.cursive("check", "--release", "--verify=static").stderr


def test_a_claim_beyond_the_solver_is_an_error_and_not_a_wait(project):
    sequent = "[[ x > 0, y > 0, z > 0 => x * x * x + y * y * y != z * z * z ]]"
    project.modules(lib=f"[[verify(static)]] public procedure cubes(x: i64, y: i64, z: i64) {sequent} {{}}")
    said = project.cursive("check").stderr
    assert "E12-056" in said
    assert "neither a proof nor a counterexample" in said


def test_an_implementation_is_compared_again_when_its_contract_changes(project):
    project.modules(
        sinks="let LEAST: i32 = 1\npublic contract Sink { procedure put(~, n: i32) [[ n >= LEAST ]] }",
        lib="""
        import sinks
        let LEAST: i32 = 1
        public record Bin: sinks::Sink { procedure put(~, n: i32) [[ n >= LEAST ]] {} }
        """,
    )
    assert project.check().errors == []
    project.edit("sinks", "= 1", "= 0")
    assert project.check("--verify=none").errors == [("E12-043", "src/lib.cursive", 3)]
