"""`cursive test --doc`."""

import json


def results_of(project, *words):
    done = project.cursive("test", "--doc", "--diagnostic-format=json", *words)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


def line_of(project, text):
    source = (project.root / "src/lib.cursive").read_text()
    return source[: source.index(text)].count("\n") + 1


def test_the_examples_of_the_package_run_and_no_other_test_does(sample):
    status, results = results_of(sample)
    verdicts = sorted((each["test"].rpartition("::line_")[0], each["result"]) for each in results)
    assert (status, verdicts) == (
        0,
        [("lib", "ok"), ("lib::Pen", "ok"), ("lib::Pen::new", "ignored"), ("lib::Pen::new", "ok")]
        + [("lib::halve", "ok")] * 2,
    )
    assert sample.cursive("test", "--list").stdout.split() == ["lib::an_ordinary_test"]


def test_a_panic_and_an_error_point_into_the_comment(sample):
    sample.edit("lib", "halve(eight), 4", "halve(eight), 5")
    status, results = results_of(sample, "halve")
    [failed] = [each for each in results if each["result"] == "failed"]
    assert (status, len(results)) == (1, 2)
    assert f"src/lib.cursive:{line_of(sample, 'halve(eight)')}:5" in failed["stderr"]

    sample.edit("lib", "halve(7)", "halve(seven)")
    status, [error] = results_of(sample)
    place = error["location"]
    assert (status, place["file"], place["line"], place["column"]) == (
        1,
        "src/lib.cursive",
        line_of(sample, "seven"),
        11,
    )


def test_the_examples_of_a_program_see_its_public_items(project):
    project.modules(
        main="""
            /// ```cursive
            /// use std::collections::{
            ///     List,
            /// } // several lines
            /// var list: List<i32> = List::new()
            /// list.push(twice(2))
            /// let other = 4
            /// assert_eq(list[0], other)
            /// ```
            public procedure twice(n: i32): i32 = 2 * n
            public procedure other(): i32 = 1
            /// ```
            /// public procedure main(arguments: [string]): i32 = twice(arguments.len() as i32)
            /// ```
            public procedure main(): i32 = 0
        """
    )
    status, results = results_of(project)
    assert (status, sorted((each["test"], each["result"]) for each in results)) == (
        1,
        [("main::main::line_12::doc_example", "failed"), ("main::twice::line_1::doc_example", "ok")],
    )
