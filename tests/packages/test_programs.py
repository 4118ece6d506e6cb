"""Several programs and examples in a package, and installing them."""

import json

from support import program

LIBRARY = "public procedure value(): i32 { result 7 }\n"


def printing(expression, items=""):
    return program(f'println("{{}}", {expression})', items=items)


def test_a_package_has_programs_and_examples_and_its_modules_in_bin_stay_modules(user):
    user.release("samples 1.0.0", lib=LIBRARY)
    tools = user.package(
        "tools",
        rest='[dev-dependencies]\nsamples = "1"\n',
        lib=LIBRARY,
        main="public record Own {}\n" + printing("bin::packing::value()", "import bin::packing"),
        tied="import main\npublic procedure take(own: main::Own) {}\n",
        bin__packing=f"/*\n{printing(0)}*/\n{LIBRARY}",
    )
    tools.write("src/bin/add-one.cursive", printing("tools::value() + 1", "import tools"))
    tools.write("examples/tour.cursive", printing("lib::value() * samples::value()", "import lib\nimport samples"))
    tools.succeeds("build")
    assert sorted(path.name for path in (tools.root / "target/debug").iterdir()) == ["add-one", "tools"]
    assert tools.succeeds("run", "--bin", "add-one").stdout == "8\n"
    assert tools.succeeds("run", "--example", "tour").stdout == "49\n"
    assert "choose `tools` or `add-one`" in tools.fails("run", "--bin", "packing")
    tools.write("src/bin/add-one.cursive", printing("missing"))
    assert tools.succeeds("run").stdout == "7\n"
    assert tools.check().errors[0][1] == "src/bin/add-one.cursive"

    app = user.package(
        "app", 'tools = { path = "../tools", grants = [] }', main=printing("tools::value()", "import tools")
    )
    (tools.root / "src/tied.cursive").unlink()
    assert app.output() == "7\n"
    record = json.loads(app.succeeds("metadata", "--format-version", "1").stdout)
    [root] = [node for node in record["resolve"]["nodes"] if node["id"] == record["resolve"]["root"]]
    [dependency] = [package for package in record["packages"] if package["id"] in root["dependencies"]]
    assert (record["version"], dependency["manifest_path"]) == (1, str(tools.root / "Cursive.toml"))
    assert [each["kind"] for each in dependency["targets"]] == [["lib"], ["bin"], ["bin"], ["example"]]


def test_install_and_uninstall_touch_only_their_own_files(user):
    user.release("hello 1.0.0", main=printing(1), **{"bin/extra": printing(2)})
    user.release("hello 1.1.0", main=printing(3))
    anywhere, folder = user.at("."), user.home / "bin"
    assert "not in PATH" in anywhere.succeeds("install", "hello@1.0.0", "--debug").stderr
    assert [anywhere.call([folder / name]).stdout for name in ("hello", "extra")] == ["1\n", "2\n"]
    anywhere.succeeds("install", "hello", "--debug")
    assert [path.name for path in folder.iterdir()] == ["hello"]
    assert "installed already" in anywhere.succeeds("install", "hello").stderr

    rival = user.package("repository/rival", bin__hello=printing(4))
    user.at("repository").commit("v1")
    assert "belongs to `hello`" in anywhere.fails("install", "--path", rival.root, "--debug")
    anywhere.succeeds("install", "--git", "repository", "--force")
    assert anywhere.call([folder / "hello"]).stdout == "4\n"
    assert "there is `rival`" in anywhere.fails("uninstall", "hello")
    (folder / "mine").touch()
    anywhere.succeeds("uninstall", "rival")
    assert [path.name for path in folder.iterdir()] == ["mine"]
