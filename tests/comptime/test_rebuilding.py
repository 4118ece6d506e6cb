"""What compile-time code has read is what makes it run again."""

from support import MANIFEST, Project, program

STAMP = """
    public comptime procedure getter(name: string, value: i32) [[ comptime::codegen ]] {
        codegen::declare_procedure(ProcedureSpec {
            name, visibility: Visibility::Public, receiver: ReceiverSpec::None, params: [],
            return_type: type_named("i32"), sequent: sequent_pure(),
            body: quote {
                let divisor = [$(value)][0]
                result 60 / divisor
            },
        })
    }
"""


def test_a_setting_rebuilds_only_the_modules_that_read_it(fresh_project):
    project = fresh_project.modules(
        colour='public procedure name(): string = comptime { result cfg_value("colour") }',
        size='public procedure of<T>(): string = comptime { result string_concat(cfg_value("size"), type_name<T>()) }',
        other='public procedure is_on(): bool = comptime { result cfg("other") }',
        main=program(
            'println("{} {} {}", colour::name(), size::of<u8>(), other::is_on())',
            items="import colour\nimport size\nimport other",
        ),
    )
    project.write("Cursive.toml", f'{MANIFEST}[cursive.config]\ncolour = "red"\nsize = 3\nother = true\n')
    assert project.output() == "red 3u8 true\n"
    built = project.build("--config", "colour=blue")
    assert (built.own("parsed"), built.own("checked")) == ([], ["colour"])
    assert built.report["reasons"]["colour"][0] == "the setting `colour` changed"
    assert project.build("--config", "colour=blue", "--config", "unread=1").work == ([], [], [])
    assert project.build("--config=size=4").own("checked") == []
    assert project.call([project.executable()]).stdout == "red 4u8 true\n"


def test_a_faulty_setting_is_refused(project):
    project.modules(main=program(""))
    for flag, problem in (("profile=x", "built in"), ("bare", "KEY=VALUE")):
        done = project.cursive("check", "--config", flag)
        assert done.returncode == 1 and problem in done.stderr
    project.write("Cursive.toml", f"{MANIFEST}[cursive.config]\ntest = true\nratio = 1.5\n")
    assert [line for _, _, line in project.check().errors] == [7, 8]


def test_edits_reach_their_users_in_other_modules_through_the_daemon(tmp_path, shared_home, request):
    project = Project(tmp_path / "app", tmp_path / "home")
    project.environment |= {"CURSIVE_DAEMON": "1", "CURSIVE_CACHE_DIR": str(shared_home / "cache")}
    request.addfinalizer(lambda: project.cursive("daemon", "stop"))
    project.modules(
        stamp=STAMP,
        maths=f"""
            [[reflect]] public record Pair {{ a: u8 }}
            public comptime procedure scale(n: i32): i32 = plain(n) * 2
            procedure plain(n: i32): i32 = n + 1
            public procedure unread(): i64 = {abs(hash(tmp_path))}
        """,
        made='import maths\nimport stamp\ncomptime { stamp::getter("get", maths::scale(2)) }',
        main=program(
            'println("{} {} {}", made::get(), SCALED, comptime { result fields_of::<maths::Pair>().len() })',
            items="import made\nimport maths\nlet SCALED: i32 = maths::scale(10)",
        ),
    )
    assert project.output() == "10 22 1\n"
    project.edit("maths", "i64 = ", "i64 = -")
    assert project.build().own("checked") == ["maths"]
    for module, old, new, output in (
        ("maths", "* 2", "* 4", "5 44 1\n"),
        ("maths", "n + 1", "n + 3", "3 52 1\n"),
        ("maths", "a: u8", "a: u8, b: u8", "3 52 2\n"),
        ("stamp", "60 /", "80 /", "4 52 2\n"),
    ):
        project.edit(module, old, new)
        assert project.output() == output
    project.edit("made", "maths::scale(2)", "0")
    assert "src/stamp.cursive:7:" in project.run().stderr
    project.edit("stamp", "public comptime", "procedure _above() {}\n\npublic comptime")
    assert "src/stamp.cursive:9:" in project.run().stderr
    project.edit("made", '"get"', '"other"')
    assert project.build().errors == [("E06-404", "src/main.cursive", 5)]
