"""Generated code is long in ways that written code is not, and meets no limit for that."""

from support import program


def joined(separator, template, count):
    return separator.join(template.format(n=n, next=n + 1) for n in range(count))


def test_long_expressions_and_wide_types_are_checked(project):
    items = [
        f"record Wide {{ {joined(', ', 'field{n}: i32', 1024)} }}",
        f"enum Many {{ {joined(', ', 'V{n}(i32)', 1024)} }}",
        f"procedure payload(many: Many): i32 = match many {{ {joined(', ', 'Many::V{n}(n) => n', 1024)} }}",
        f"procedure table(n: i32): i32 = match n {{ {joined(', ', '{n} => {next}', 4000)}, _ => 0 }}",
        f"procedure sum(n: i32): i32 = {joined(' + ', 'n', 5000)}",
        f"procedure bits(n: i32): i64 = {joined(' | ', '(1 << n)', 3000)}",
        f"procedure chain(n: i32): i32 = {joined(' ', 'if n == {n} {{ result {next} }} else', 1000)} {{ result 0 }}",
        f"let NUMBERS = [{joined(', ', '{n}', 20_000)}]",
        joined("\n", "record Layer{next} with Eq {{ inner: Layer{n} }}", 300),
        "record Layer0 with Eq {}",
        "procedure is_still_copy(layer: Layer300): Layer300 = layer",
    ]
    project.modules(main=program("", items="\n".join(items)))
    assert project.check().errors == []
