"""Generated code is long in ways that written code is not, and meets no limit for that."""

from support import program

UNION = " \\/ "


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
        joined("\n", "type Raw{n} = " + "*mut " * 100 + "u8", 101),
        joined("\n", "record Case{n} {{}}", 1000),
        f"type Any = {joined(UNION, 'Case{n}', 1000)}",
        f"procedure case_of(any: Any): i32 = match any {{ {joined(', ', '_: Case{n} => {n}', 1000)} }}",
        "record Layer0 with Eq {}",
        "procedure is_still_copy(layer: Layer300): Layer300 = layer",
    ]
    project.modules(main=program("", items="\n".join(items)))
    assert project.check().errors == []


NOISY = """
    var TRAIL: i64 = 0
    procedure mark(n: i64) { TRAIL = (TRAIL * 31 + n) % 1_000_003 }
    record Noisy with Drop { n: i64, procedure drop(~!) { mark(self.n) } }
    procedure take(move _noisy: Noisy) {}
"""


def test_hundreds_of_exits_each_destroy_what_is_due_in_order(project):
    count, moved, exits = 400, 200, [0, 30, 199, 200, 201, 399, 400]
    steps = [f"let v{n} = Noisy {{ n: {n} }}; if at == {n} {{ return {n} }}" for n in range(count)]
    steps[moved] += f"; take(move v{moved})"
    body = "\n".join(["defer { mark(7) }", *steps, "result -1"])
    calls = f'loop at: i32 in {exits} {{ TRAIL = 0; println("{{}} {{}}", run(at), TRAIL) }}'
    project.modules(main=program(calls, items=f"{NOISY}\nprocedure run(at: i32): i32 {{\n{body}\n}}"))

    def line(at):
        early, trail = [moved] if at > moved else [], 0
        for n in [*early, 7, *(n for n in reversed(range(min(at + 1, count))) if n not in early)]:
            trail = (trail * 31 + n) % 1_000_003
        return f"{at if at < count else -1} {trail}"

    assert project.output().splitlines() == list(map(line, exits))


def test_a_view_does_not_escape_by_an_exit_that_shares_its_cleanups(project):
    exits = joined("\n", "let s{n} = string::from(kept); if n == {n} {{ return 1 }}", 60)
    late = "if n == 0 { break }\nlet local = [n]\nif n == 1 { view = local[..]; break }"
    items = f"""procedure f(n: i32, kept: string, given: [i32]): i32 [[ alloc::heap ]] {{
        {exits}
        var view = given
        loop {{ {late} }}
        result view[0]
    }}"""
    source = program("", items=items)
    [(_, _, line)] = project.modules(main=source).check().errors
    assert "result view[0]" in source.splitlines()[line - 1]


def test_a_destructor_runs_however_many_types_lie_beside_it(project):
    arrays = joined(", ", "Bytes{n}([u8; {next}])", 4200)
    items = f"""{NOISY}
        record Held {{ noisy: Noisy }}
        enum Any {{ {arrays}, Other(Held) }}"""
    body = '{ let _any = Any::Other(Held { noisy: Noisy { n: 5 } }) }\nprintln("{}", TRAIL)'
    assert project.modules(main=program(body, items=items)).output() == "5\n"
