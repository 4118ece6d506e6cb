"""Which checks run, in each mode and profile, and what a broken one says."""

import pytest
from support import Project

PROGRAM = """
import gauges
use std::collections::List

record Pair { low: i32, high: i32 } where { low <= high }
record Shelf { pairs: List<Pair>, best: Pair } where { pairs.len() < 2 }

procedure Shelf.spoil(~!) { self.best.low = 9 }
procedure Shelf.shift(~!, at: usize, low: i32, high: i32) {
    self.pairs[at].low += low
    let top: unique <- self.best.high
    top -= 9
    top += 9
    self.pairs[at].high += high
}

enum Stack {
    Empty,
    Short(List<i32>),

    where { match self { Stack::Short(items) => items.len() < 1, _ => true } }
}
record Row { cells: [i32; 2] } where { cells[1] < 2 }

enum Sign {
    Zero,
    Plus(i32),

    where { match self { Sign::Plus(n) => n > 0, _ => true } }
}

modal Valve {
    @Shut {}
    @Open { flow: i32 } where { flow > 0 }
}

contract Scale {
    procedure scale(~, n: i32): i32 [[ n > 0 => result * result >= n ]]
}

record Flat: Scale {
    procedure scale(~, n: i32): i32 [[ n > -9 => result == 1 ]] { result 1 }
}

procedure scaled<S: Scale>(scale: S, n: i32): i32 = scale.scale(n)
procedure plain(n: i32): i32 [[ n > 0 ]] { result n }
procedure all_even(items: [i32]) [[ forall(x in items) { x % 2 == 0 } ]] {}

[[verify(dynamic)]] procedure strict(n: i32): i32 [[ n > 0 => result > 1 ]] { result n }
[[verify(trusted)]] procedure lax(n: i32): i32 [[ n > 0 => result > 1 ]] { result n }
[[verify(trusted)]] procedure lax_caller(n: i32): i32 = plain(n)
[[verify(trusted)]] procedure lax_to_strict(n: i32): i32 = strict(n)
[[verify(dynamic)]] procedure strict_to_lax(n: i32): i32 = lax(n)

procedure attempt(name: string) [[ alloc::heap ]] {
    var shelf = Shelf { pairs: List::new(), best: Pair { low: 0, high: 1 } }
    shelf.pairs.push(Pair { low: 0, high: 1 })
    var at = 0
    match name {
        "plain" => { plain(0) },
        "value" => { let f: (i32) -> i32 = plain; f(0) },
        "strict value" => { let f: (i32) -> i32 = strict; f(0) },
        "strict result" => { strict(1) },
        "lax" => { lax(0) },
        "lax caller" => { lax_caller(0) },
        "lax to strict" => { lax_to_strict(0) },
        "strict to lax" => { strict_to_lax(0) },
        "closure" => { let f = |n: i32| [[ => result > @old(n) ]] { result n }; f(0) },
        "quantifier" => all_even([2, 3]),
        "bound" => { scaled(Flat {}, 0) },
        "witness" => { let flat = Flat {}; let scale: witness<Scale> = flat; scale.scale(0) },
        "witness result" => { let flat = Flat {}; let scale: witness<Scale> = flat; scale.scale(2) },
        "variant" => { let _sign = Sign::Plus(0) },
        "direct" => { Flat {}.scale(0) },
        "both promises" => { Flat {}.scale(2) },
        "literal" => { let _pair = Pair { low: 1, high: 0 } },
        "update" => { let _pair = Pair { low: 5, ..shelf.best } },
        "element" => { shelf.pairs[0].low = 2 },
        "argument" => shelf.pairs.push(Pair { low: 0, high: 0 }),
        "method" => shelf.spoil(),
        "own element" => shelf.shift(0, 5, 0),
        "mended element" => shelf.shift(0, 5, 5),
        "view" => { let low: unique <- shelf.best.low; low += 9 },
        "viewed argument" => { let pairs: unique <- shelf.pairs; pairs.push(Pair { low: 0, high: 0 }) },
        "payload" => { var stack = Stack::Short(List::new()); if let Stack::Short(items) = stack { items.push(1) } },
        "item" => { var row = Row { cells: [0, 0] }; loop cell: unique i32 in row.cells { cell = 2 } },
        "state" => { var valve = Valve@Open { flow: 1 }; valve.flow = 0 },
        "hidden field" => { var gauge = gauges::Gauge::new(); gauge.level = 11 },
        "break" => { loop where { at == 0 } { at = 1; break } },
        "end" => { loop i: i32 in 0..1 where { at == 0 } { at += i + 1 } },
        "stuck" => { loop i: i32 in 0..3 by 5 - at { at = i.min(0) } },
        "negative" => { loop at < 3 by 1 - at { at += 1 } },
        _ => {},
    }
}

public procedure main(arguments: [string]): i32 [[ alloc::heap ]] {
    attempt(arguments[arguments.len() - 1])
    result 0
}
"""
GAUGES = """
let SPARE: i32 = 10

public record Gauge {
    level: i32,
    private top: i32,

    where { level <= top,
            top == SPARE }

    procedure new(): Gauge = Gauge { level: 0, top: SPARE }
}
"""
ALWAYS = {
    "strict value": "precondition violated: n > 0",
    "strict result": "postcondition violated: result > 1",
    "lax to strict": "precondition violated: n > 0",
    "strict to lax": "precondition violated: n > 0",
}
BY_DEFAULT = {
    "plain": "precondition violated: n > 0",
    "value": "precondition violated: n > 0",
    "closure": "postcondition violated: result > @old(n)",
    "quantifier": "precondition violated: forall(x in items) { x % 2 == 0 }",
    "bound": "precondition violated: n > 0",
    "witness": "precondition violated: n > 0",
    "witness result": "postcondition violated: result * result >= n",
    "variant": "invariant violated: match self { Sign::Plus(n) => n > 0, _ => true } [E12-066]",
    "both promises": "postcondition violated: result * result >= n",
    "literal": "invariant violated: low <= high [E12-066]",
    "update": "invariant violated: low <= high [E12-066]",
    "element": "invariant violated: low <= high [E12-067]",
    "argument": "invariant violated: pairs.len() < 2 [E12-067]",
    "method": "invariant violated: low <= high [E12-067]",
    "own element": "invariant violated: low <= high [E12-067]",
    "view": "invariant violated: low <= high [E12-067]",
    "viewed argument": "invariant violated: pairs.len() < 2 [E12-067]",
    "payload": "invariant violated: match self { Stack::Short(items) => items.len() < 1, _ => true } [E12-067]",
    "item": "invariant violated: cells[1] < 2 [E12-067]",
    "state": "invariant violated: flow > 0 [E12-067]",
    "hidden field": "invariant violated: level <= top [E12-067]",
    "break": "invariant violated: at == 0 [E12-069]",
    "end": "invariant violated: at == 0 [E12-069]",
    "stuck": "invariant violated: 5 - at decreases [E12-069]",
    "negative": "invariant violated: 1 - at is not negative [E12-069]",
}
NEVER = ["lax", "lax caller", "direct", "mended element"]


@pytest.fixture(scope="module")
def checked(tmp_path_factory, shared_home):
    return Project(tmp_path_factory.mktemp("checks") / "app", shared_home).modules(main=PROGRAM, gauges=GAUGES)


@pytest.mark.parametrize(
    ("flags", "expected"), [([], ALWAYS | BY_DEFAULT), (["--release"], ALWAYS), (["--verify=none"], ALWAYS)]
)
def test_the_mode_and_the_profile_choose_the_checks(checked, flags, expected):
    assert checked.build(*flags).diagnostics == []
    executable = checked.executable("release" if "--release" in flags else "debug")
    ran = {name: checked.call([executable, name]) for name in (*ALWAYS, *BY_DEFAULT, *NEVER)}
    said = {name: done.stderr.split("\n")[0].removeprefix("panic: ") for name, done in ran.items() if done.returncode}
    assert said == expected


def test_a_broken_invariant_names_the_write_and_a_broken_sequent_its_predicate(checked):
    for name, text in (("hidden field", '"hidden field"'), ("plain", "procedure plain")):
        line = PROGRAM.lstrip("\n").partition(text)[0].count("\n") + 1
        assert f"src/main.cursive:{line}:" in checked.run(name).stderr


def test_a_procedure_has_one_well_formed_mode(project):
    project.modules(
        lib="""
        [[verify(static)]] [[verify(dynamic)]] public procedure twice() {}
        [[verify]] public procedure bare() {}
        [[verify(static, trusted)]] public procedure both() {}
        [[verify(static)]] public let VALUE: i32 = 1
        """
    )
    assert [code for code, _, _ in project.check().errors] == ["E12-080", "E12-081", "E12-081", "E12-080"]
