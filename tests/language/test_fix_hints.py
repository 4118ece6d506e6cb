"""A fix hint is exact: a program to which all its hints are applied builds."""

SHAPES = """
    import units
    public grant draw
    public record Square { side: units::Length }
    public procedure pair(): (Square, units::Length) = (Square { side: units::Length(1) }, units::Length(2))
    public procedure paint() [[ draw ]] {}
"""
UNITS = "public record Length(i32)"

DEMANDED = """
    import shapes as s
    use colors::RED

    let size = 1
    record Point { x: i32, y: i32 }
    procedure helper() {}
    procedure is_even(n: i32): bool { n % 2 == 0 }
    procedure sign(n: i32): i32 { if n < 0 { -1 } else { match n { 0 => 0, _ => (n / n).abs() } } }

    procedure hides(size: i32, point: Point) {
        procedure helper() {}
        match point { Point { x: size, y } => {} }
        loop { let point = 1; break }
    }

    public procedure main(): i32 {
        let (square, length) = s::pair()
        let address = &size
        let even = size => is_even
        loop word in ["a"] { println(word) }
        loop boxed in [std::mem::Box::new(1)] { s::paint() }
        0
    }
"""

GUESSED = """
    import shapes

    enum Color { Red, Green }
    enum Shade { Of(i32) }
    record Labelled { name: string@Managed }
    record Point {
        x: i32
        y: i32
        procedure sum(~): i32 = x + self.y
        procedure double(~): i32 = 2 * sum() + y.abs()
    }
    procedure take(move n: i32) {}
    procedure keep(move text: string@Managed) {}

    public procedure main(): i32 [[ io::write, alloc::heap ]] {
        let count = 0
        count += 1
        take(count)
        let color = Green
        let ratio: float = 1.5
        let whole: f64 = 2
        let point = Point { x: 1, y: 2 }
        let Point { x }: Point = point
        let either: i32 \\/ Point = 1
        match either { Point => {}, i32 => {} }
        let text = string::from("a")
        let name = "b"
        let labelled = Labelled { name }
        let root = math.SQRT_2 + text.as_str().len() as f64
        match Color.Red { _ => {} }
        match Shade::Of(1) { Of(_) => {} }
        keep(text)
        let boxed = Box::new(pair().0)
        prinltn("{}", point.sum)
        result 0
    }
"""


def apply_hints(project, diagnostics):
    def offset(lines, point):
        return sum(map(len, lines[: point["line"] - 1])) + point["column"] - 1

    file = project.root / "src/main.cursive"
    text = file.read_text()
    lines = text.splitlines(keepends=True)
    edits = {
        (offset(lines, hint["span"]["start"]), offset(lines, hint["span"]["end"]), hint["replacement"])
        for diagnostic in diagnostics
        for hint in diagnostic["fix_hints"]
    }
    for start, end, replacement in sorted(edits, reverse=True):
        text = text[:start] + replacement + text[end:]
    file.write_text(text)


def test_what_the_language_demands_is_mended_in_one_round(project):
    project.modules(main=DEMANDED, shapes=SHAPES, units=UNITS, colors="public let RED = 2")
    checked = project.check()
    assert set(checked.codes) == {
        "E04-202",
        "E05-304",
        "E06-300",
        "E07-303",
        "E08-020",
        "E08-220",
        "E08-461",
        "E12-030",
    }
    apply_hints(project, checked.diagnostics)
    assert project.check().errors == []


def test_guesses_lead_to_a_program_that_builds(project):
    project.modules(main=GUESSED, shapes=SHAPES, units=UNITS)
    for _ in range(2):  # a call is checked only once its callee is known
        diagnostics = project.check().diagnostics
        assert all(diagnostic["fix_hints"] for diagnostic in diagnostics), diagnostics
        apply_hints(project, diagnostics)
    assert project.check().errors == []
