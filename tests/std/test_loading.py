"""A program pays only for the parts of `std` that it uses."""

from support import program

from compiler.actions.protocol import CORE_MODULES
from compiler.model.extensions import EXTENSIONS
from tools.std_reference import SOURCES, items_of


def beyond_the_core(modules):
    return {module for module in modules if module.startswith("std::")} - set(CORE_MODULES)


def test_only_what_a_program_names_is_checked(fresh_project):
    assert not beyond_the_core(fresh_project.modules(main=program('println("{}", "a".len())')).check().report["parsed"])
    fresh_project.modules(
        main=program("let _ = List::<f64>::new().len().count_ones()", "alloc::heap", "use std::collections::List")
    )
    checked = fresh_project.check()
    assert checked.status == 0
    assert beyond_the_core(checked.report["checked"]) == {"std::collections", "std::list", "std::integers"}


def test_the_table_of_extensions_matches_the_sources():
    declared = {}
    for path in SOURCES.glob("*.cursive"):
        source = path.read_text()
        for item in items_of(source) if beyond_the_core([f"std::{path.stem}"]) else ():
            if f"procedure {item.owner}.{item.name}" in source:
                declared.setdefault(f"std::{path.stem}::{item.owner}", []).append(item.name)
    assert declared == EXTENSIONS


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
