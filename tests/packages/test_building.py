"""Programs made of several packages."""

import shutil
import subprocess
import sys

from support import CHECKOUT, COMMAND, program, wait_for

UTIL = 'util = { path = "../util" }'


def number(value):
    return f"public procedure number(): i32 {{ result {value} }}\n"


def printing(*imports):
    calls = "\n".join(f'println("{{}}", {name}::number())' for name in imports)
    return program(calls, items="".join(f"import {name}\n" for name in imports))


def test_the_example_builds_with_its_lock(user):
    shutil.copytree(CHECKOUT / "examples" / "tour-of-packages", user.folder / "tour")
    assert "in all: 402 square metres" in user.at("tour/survey").succeeds("run", "--locked").stdout


def test_a_dependency_has_its_own_modules_initialisers_and_names(user):
    user.package(
        "my-util",
        lib="import inner\npublic use inner::Pair\npublic procedure number(): i32 { result inner::START }\n",
        inner="""
            public record Pair<T> { left: T }
            procedure begin(): i32 [[ io::write ]] {
                println("first")
                result 7
            }
            public let START: i32 = begin()
            public procedure stop() [[ panic ]] { panic("stopped") }
        """,
        main="this is never read as Cursive",
    )
    body = """
        println("{} {} {}", my_util::number(), inner::number(), type_name<my_util::Pair<i32>>())
        theirs::stop()
    """
    items = "import inner\nimport my_util\nimport my_util::inner as theirs"
    app = user.package("app", 'my-util = { path = "../my-util" }', inner=number(1))
    ran = app.modules(main=program(body, "io::write, panic", items)).run()
    assert ran.stdout == "first\n7 1 my_util::inner::Pair<i32>\n"
    assert "../my-util/src/inner.cursive:7" in ran.stderr
    assert str(user.folder).encode() not in app.executable().read_bytes() + app.read("Cursive.lock")


def test_a_package_imports_only_what_it_declares(user):
    user.package("deep", lib=number(1))
    user.package("checks", lib=number(2))
    user.package("util", 'deep = { path = "../deep" }', lib="import helper\n")
    rest = '[dev-dependencies]\nchecks = { path = "../checks" }\n'
    app = user.package("app", UTIL, rest=rest, helper="", main=program("", items="import deep\nimport checks"))
    files = "../util/src/lib.cursive", "src/main.cursive", "src/main.cursive"
    assert app.check().errors == [("E04-205", file, line) for file, line in zip(files, (1, 1, 2), strict=True)]
    assert app.locked().keys() == {"checks", "deep", "util"}
    assert app.modules(util="").check().errors == [("C0312", "src/util.cursive", 1)]


def test_two_major_versions_live_in_one_program_and_stay_apart(user):
    for major in (1, 2):
        source = f"public record Value {{ n: i32 }}\npublic procedure take(value: Value) {{}}\n{number(major)}"
        user.release(f"json {major}.0.0", lib=source)
    app = user.package("app", 'json = "2"', 'old = { package = "json", version = "1" }', main=printing("old", "json"))
    assert app.output() == "1\n2\n"
    app.modules(main=program("json::take(old::Value { n: 1 })", items="import json\nimport old"))
    [fault] = app.check().diagnostics
    assert "json@1::Value" in fault["message"] and "json@2::Value" in fault["message"]


def test_namesakes_from_different_sources_stay_apart_and_none_is_std(user):
    user.release("std 0.1.0", lib="import text\npublic use text::number\n", text=number(1))
    user.package("std", lib="import text\npublic use text::number\n", text=number(2))
    entries = 'one = { package = "std", version = "0.1" }', 'two = { package = "std", path = "../std" }'
    app = user.package("app", *entries, main=printing("one", "two"))
    assert app.output() == "1\n2\n"
    assert app.declare('std = "0.1"').check().codes == ["C0300"]


def test_the_names_of_a_project_are_out_of_the_sight_of_std(user):
    user.package("text", lib=number(1))
    assert user.package("plain", main=program("")).check().status == 0
    app = user.package("app", 'text = { path = "../text" }', ptr="", slice="", num="", main=printing("text"))
    assert not [module for module in app.check().report["checked"] if module.startswith("std::")]


def test_a_dependency_is_compiled_once_for_all_projects_under_any_name(user):
    user.release("once 1.0.0", lib="import reader\npublic use reader::number\n", reader=number(31415))
    first = user.package("first", 'once = "1"', main=printing("once")).build()
    assert first.work == (["main", "once", "once::reader"], ["main", "once", "once::reader"], ["main", "once::reader"])
    second = user.package("far/second", 'twice = { package = "once", version = "1" }', main=printing("twice"))
    assert second.build().work == (["main"], ["main"], ["main"])


def test_an_edit_of_a_dependency_rebuilds_only_that_and_loads_no_package_manager(user):
    util = user.package("util", lib=number(27182))
    for app in (user.package("alone", main=program("")), user.package("app", UTIL, main=printing("util"))):
        assert app.build().status == 0
        util.modules(lib=number(len(app.root.name) + 27182))
        loaded = app.call([sys.executable, "-X", "importtime", *COMMAND[1:], "build"]).stderr
        assert "Finished" in loaded and "registry_client" not in loaded and "tomlkit" not in loaded
    util.modules(lib=number(16180))
    assert app.build().work == (["util"], ["util"], ["util"])
    assert app.output() == "16180\n"


def test_a_workspace_has_one_lock_and_one_target_folder(user):
    user.at(".").succeeds("new", "--workspace", "shop")
    shop = user.at("shop")
    assert shop.succeeds("run").stdout == "Hello, world!\n"
    shop.succeeds("new", "tools/till")
    till = user.at("shop/tools/till").modules(main=program('greeting::greet("till")', items="import greeting"))
    till.succeeds("add", "greeting")
    assert "choose `shop` or `till` with `-p`" in shop.fails("run")
    assert till.succeeds("run").stdout == shop.succeeds("run", "-p", "till").stdout == "Hello, till!\n"
    assert "whose members are" in shop.fails("build", "-p", "nothing")
    user.package("shop/libs/late", lib="public procedure wrong(): i32 { result true }")
    assert [file for _, file, _ in shop.build().errors] == ["libs/late/src/lib.cursive"]
    assert [path.parent for name in ("Cursive.lock", "target") for path in shop.root.rglob(name)] == [shop.root] * 2
    till.succeeds("clean")
    assert not (shop.root / "target").exists()
    shop.write("Cursive.toml", "[workspace]\nmembers = [\n")
    assert "not valid TOML" in till.fails("build")


def test_faulty_entries_are_reported_on_their_lines(user):
    entries = (
        'a = "one"',
        "b = 1",
        'c = { path = "x", git = "y" }',
        'd = { version = "1", tag = "v1" }',
        'e = { version = "1", grants = ["io::wrte"] }',
        'f = { version = "1", grants = "io::write" }',
        'match = "1"',
    )
    app = user.package("app", *entries, main=program(""))
    assert app.check().errors == [("C0300", "Cursive.toml", line) for line in range(12, 19)]
    assert "there is no package `util`" in app.declare(UTIL).fails("check")
    user.at("util").write("Cursive.toml", "[package\n")
    assert app.check().errors == [("E04-006", "../util/Cursive.toml", 1)]


def test_watch_sees_dependencies_and_new_members(user):
    util = user.package("util", lib=number(1))
    app = user.package("app", UTIL, rest='[workspace]\nmembers = ["libs/*"]\n', main=printing("util"))
    report = user.folder / "report"
    command = [*COMMAND, "watch", "--workspace", "--report", str(report)]
    with subprocess.Popen(command, cwd=app.root, env=app.environment, stderr=subprocess.DEVNULL) as watcher:
        try:
            wait_for(lambda: report.exists() and report.read_text())
            util.modules(lib=number(2))
            wait_for(lambda: app.call([app.executable()]).stdout == "2\n")
            user.package("app/libs/late", lib=number(14142))
            wait_for(lambda: '"late"' in report.read_text())
        finally:
            watcher.terminate()
