"""Floats are printed and read as Python does, whose algorithms are exact."""

import random
import struct
from decimal import Decimal

from support import program

from tools import powers_of_ten

ECHO = """
let input = std::io::read_to_string().unwrap()
loop line: string in input.lines() {
    if let value: f64 = line.parse_f64() { println("{} {}", value, value as f32) } else { println("none") }
}
"""


def single(value):
    return struct.unpack("<f", struct.pack("<f", value))[0]


def samples(chance, count):
    powers = [2.0**exponent for exponent in range(-1074, 1024)]
    yield from map(repr, powers)
    yield from (f"{digits}e{exponent}" for digits in (1, 5, 9, 2**53 + 1, 10**19 - 1) for exponent in range(-345, 285))
    yield from (
        "0",
        "-0.0",
        "1.",
        ".5",
        "+1E+2",
        "00.001",
        "0e9999",
        "1e-99999",
        "1" * 40,
        "0." + "0" * 1100 + "1e1101",
    )
    for _ in range(count):
        yield repr(struct.unpack("<d", struct.pack("<Q", chance.randrange(0x7FF << 52)))[0])
        yield repr(struct.unpack("<f", struct.pack("<I", chance.randrange(0xFF << 23)))[0])
        yield f"-{chance.randrange(10 ** chance.randint(1, 20))}e{chance.randint(-30, 30)}"
        yield str(Decimal(2 * chance.randrange(2**52, 2**53) + 1) / 2 ** chance.randint(0, 3))  # a tie


def is_shortest_single(text, value):
    digits = len(Decimal(text).normalize().as_tuple().digits)
    shorter = f"{value:.{max(digits - 2, 0)}e}"
    return single(float(text)) == value and (digits == 1 or float(shorter) > 3.4e38 or single(float(shorter)) != value)


def test_floats_are_read_and_printed_exactly(project, request):
    texts = list(samples(random.Random(1), 2000 * request.config.getoption("seeds")))
    bad = ["", ".", "-", "e5", "1e", "1e+", "1.2.3", "1x", " 1", "1e1.5", "--1"]
    project.modules(main=program(ECHO, "io::read, io::write, alloc::heap, panic"))
    lines = project.output(input="\n".join([*bad, *texts])).splitlines()
    assert lines[: len(bad)] == ["none"] * len(bad)
    for text, line in zip(texts, lines[len(bad) :], strict=True):
        double, short = line.split()
        assert Decimal(double) == Decimal(repr(float(text))) and double.startswith("-") == text.startswith("-"), text
        assert abs(float(text)) > 3.4e38 or is_shortest_single(short.lstrip("-"), abs(single(float(text)))), text


def test_the_table_of_powers_is_current():
    assert powers_of_ten.OUTPUT.read_text() == powers_of_ten.text()
