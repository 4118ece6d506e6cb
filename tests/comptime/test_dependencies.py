"""What a library generates from reflection, it generates as a dependency too."""

from support import MANIFEST, program

SIZES = """
    {imports}
    [[reflect]] public record {name} {{ {fields} }}

    comptime {{
        var sum = quote {{ 0usize }}
        loop field: FieldInfo in fields_of::<{name}>() {{ sum = quote {{ $sum + size_of::<$(field.ty_name)>() }} }}
        codegen::add_function(TypeRef::TypeId(type_id::<{name}>()), ProcedureSpec {{
            name: "sizes",
            visibility: Visibility::Public,
            receiver: ReceiverSpec::None,
            params: [param_const("first", fields_of::<{name}>()[0].ty)],
            return_type: type_named("usize"),
            sequent: sequent_pure(),
            body: sum,
        }})
    }}
"""


def test_a_reflected_type_name_resolves_in_a_dependency_and_under_another_name(project, tmp_path):
    geo = type(project)(tmp_path / "geo", tmp_path / "home")
    geo.write("Cursive.toml", f'[package]\nname = "geo"\nversion = "0.1.0"\n{MANIFEST}')
    geo.modules(
        lib="public record Unit { scale: u8 }",
        points="public record Point { x: i32 }",
        lines=SIZES.format(
            imports="import lib; import points", name="Line", fields="unit: lib::Unit, from: points::Point"
        ),
    )
    assert geo.check().errors == []
    project.write("Cursive.toml", f'{MANIFEST}[dependencies]\nplane = {{ path = "{geo.root}", package = "geo" }}')
    imports = "import plane; import plane::lines; import plane::points"
    items = SIZES.format(imports=imports, name="Pin", fields="size: i32, at: points::Point")
    project.modules(
        main=program('println("{} {}", lines::Line::sizes(plane::Unit { scale: 1 }), Pin::sizes(1))', items=items)
    )
    assert project.output() == "5 8\n"
