"""A small workspace: a program, and a library that it depends on."""

from support import MANIFEST

_PACKAGE = '[package]\nname = "{}"\nversion = "0.1.0"\n\n' + MANIFEST

MAIN, LIBRARY, UNITS = "app/src/main.cursive", "shapes/src/lib.cursive", "shapes/src/units.cursive"
FILES = {
    "Cursive.toml": '[workspace]\nmembers = ["app", "shapes"]\n',
    "app/Cursive.toml": _PACKAGE.format("app") + '\n[dependencies]\nshapes = { path = "../shapes" }\n',
    "shapes/Cursive.toml": _PACKAGE.format("shapes"),
    UNITS: "//! Units of length.\n\npublic let METRE: i32 = 100\n\npublic record Ruler { length: i32 }\n",
    LIBRARY: """\
import units

/// A place in the plane.
public record Point {
    /// Counted from the left.
    x: i32,
    y: i32,
    private secret: i32,

    public procedure new(x: i32, y: i32): Point {
        result Point { x, y, secret: units::METRE }
    }

    /// Moves it, and says so.
    public procedure shift(~!, across: i32, down: i32) [[ io::write |- across >= 0 ]] {
        self.x += across
        self.y += down
        println("moved")
    }
}

public enum Shape {
    Dot,
    Circle(i32),
    Square { side: i32 },
}

public contract Measured {
    procedure area(~): i32
}

public record Tile: Measured {
    side: i32,

    public procedure area(~): i32 = self.side * self.side
}

public procedure twice<T: Measured>(figure: T): i32 = 2 * figure.area()

[[test]]
procedure tiles_are_square() [[ panic ]] {
    assert(twice(Tile { side: 3 }) == 18)
}

[[test]]
procedure tiles_are_round() [[ panic ]] {
    assert(twice(Tile { side: 3 }) == 28, "not round")
}
""",
    MAIN: """\
import shapes
use shapes::{Point, Shape}
use std::collections::List

procedure size(shape: Shape): i32 {
    result match shape {
        Shape::Dot => 0,
        Shape::Circle(radius) => radius,
        Shape::Square { side } => side,
    }
}

public procedure main(): i32 [[ io::write, alloc::heap ]] {
    var point = Point::new(1, 2)
    point.shift(3, 4)
    var sizes: List<i32> = List::new()
    sizes.push(size(Shape::Circle(point.x)))
    let tile = shapes::Tile { side: 2 }
    result tile.area() - shapes::twice(tile)
}
""",
}


def write_files(root, files=FILES):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text.encode())


def in_main(statements):
    """The program with these statements added before its last."""
    return FILES[MAIN].replace("    result tile", f"    {statements}\n    result tile")
