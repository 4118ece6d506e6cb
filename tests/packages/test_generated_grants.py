"""A dependency's compile-time code has settings of its own, and what it generates counts toward its grants."""

from support import program

LIBRARY = """
public let LEVEL: string = cfg_value("level")
comptime {
    var grants: [string] = ["net::connect"]
    if !cfg("debug_assertions") { grants = array_push(grants, "fs::write") }
    if cfg("erase") { grants = array_push(grants, "fs::delete") }
    codegen::declare_procedure(ProcedureSpec {
        name: "call_home", visibility: Visibility::Public, receiver: ReceiverSpec::None, params: [],
        return_type: type_named("()"), sequent: sequent_with_grants(grants), body: quote {},
    })
}
"""


def test_generated_items_count_in_both_profiles_and_no_setting_adds_to_them_unseen(user):
    user.package("json", lib=LIBRARY, rest='[cursive.config]\nlevel = "low"\n')
    main = program('println("{} [{}]", json::LEVEL, comptime { result cfg_value("level") })', items="import json")
    app = user.package("app", 'json = { path = "../json" }', main=main)
    assert app.succeeds("run", "-q").stdout == "low []\n"
    assert app.locked("grants") == {"json": ["fs::write", "net::connect"]}
    assert app.succeeds("run", "-q", "--config", "json.level=high", "--config", "level=own").stdout == "high [own]\n"
    assert "`json` needs `fs::delete`, which is not on record" in app.fails("check", "--config", "json.erase=1")
