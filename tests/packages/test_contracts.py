"""Contracts across packages."""

API = """
public procedure half(n: i32): i32 [[ n > 0 => result < n ]] { result n / 2 }
public procedure third(n: i32): i32 [[ n > 0 ]] { result n / 3 }
public procedure free(n: i32): i32 = n
public record Level { value: i32 } where { value < 9 }
"""


def test_a_new_precondition_breaks_and_a_renamed_parameter_does_not(user):
    user.release("api 1.0.0", lib=API)
    source = (
        API.replace("n > 0 => result < n", "n > 1 => result <= n")
        .replace("third(n: i32): i32 [[ n > 0 ]] { result n", "third(m: i32): i32 [[ m>0 ]] { result m")
        .replace("i32 = n", "i32 [[ n != 0 ]] { result n }")
        .replace("value < 9", "value < 8")
    )
    said = user.package("api", version="1.1.0", lib=source).fails("publish", "--no-verify")
    for line in (
        "api::half now has the precondition `n > 1`",
        "api::half no longer has the postcondition `result < n`",
        "api::free now has the precondition `n != 0`",
        "api::Level now has the invariant `value < 8`",
        "publish it as 2.0.0",
    ):
        assert line in said
    assert "api::third" not in said


def test_a_dropped_precondition_needs_only_a_minor_version(user):
    user.release("api 1.0.0", lib=API)
    user.package("api", version="1.1.0", lib=API.replace(" [[ n > 0 ]]", "")).succeeds("publish", "--no-verify")
