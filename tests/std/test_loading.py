"""A program pays only for the parts of `std` that it uses."""

import pytest
from support import program

from compiler.actions.protocol import CORE_MODULES
from tools import std_index

CORE = {*CORE_MODULES, "std::sys::libc", "std::sys::base", "std::decimal", "std::powers_of_ten"}


@pytest.fixture
def fresh_project(fresh_project):
    fresh_project.environment["CURSIVE_PREBUILT_STD"] = "0"
    return fresh_project


def beyond_the_core(modules):
    return {module for module in modules if module.startswith("std::")} - CORE


def test_only_what_a_program_names_is_checked(fresh_project):
    assert not beyond_the_core(fresh_project.modules(main=program('println("{}", "a".len())')).check().report["parsed"])
    fresh_project.modules(
        main=program("let _ = List::<f64>::new().len().count_ones()", "alloc::heap", "use std::collections::List")
    )
    checked = fresh_project.check()
    assert checked.status == 0
    assert beyond_the_core(checked.report["checked"]) == {"std::collections", "std::list", "std::integers"}


def test_the_index_of_std_is_current():
    assert std_index.OUTPUT.read_text() == std_index.index(), "run `python -m tools.std_index`"


def test_a_name_that_std_re_exports_loads_nothing_unless_it_is_reached_through_std(fresh_project):
    main = program("let _ = copy Command::Go; process::exit(0)", "sys::exit", "enum Command { Go }")
    assert beyond_the_core(fresh_project.modules(main=main).check().report["parsed"]) == {"std::process"}


def test_a_module_of_the_programs_own_loads_no_namesake_in_std(fresh_project):
    main = program("time::tick()", items="import time")
    checked = fresh_project.modules(time="public procedure tick() {}", main=main).check()
    assert checked.status == 0 and not beyond_the_core(checked.report["parsed"])


def test_a_module_of_std_that_is_passed_on_has_all_its_items(project):
    main = program('println("{}", kit::Deque::<u8>::new().len())', "io::write, alloc::heap", "import kit")
    assert project.modules(kit="public use std::collections::*", main=main).output() == "0\n"


def test_a_member_of_the_programs_own_comes_before_an_extension(project):
    items = 'behavior Shout { procedure trim(~): string = "mine" }\nbehavior Shout for string {}'
    assert project.modules(main=program('println(" a ".trim())', items=items)).output() == "mine\n"


def test_a_misspelt_member_is_corrected_though_its_extension_is_not_loaded(project):
    assert "split_whitespace" in project.modules(main=program('"a".split_whitspace()')).cursive("check").stderr


def test_a_generic_body_brings_its_extensions_to_other_modules(project):
    project.modules(
        order="public procedure least<T: Ord>(items: [T]): T \\/ None = items.min()",
        main=program('if let n: i32 = order::least([2, 1]) { println("{}", n) }', items="import order"),
    )
    assert project.output() == "1\n"
