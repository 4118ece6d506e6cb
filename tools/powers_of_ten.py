"""Write compiler/std/powers_of_ten.cursive, the table with which `std::decimal` prints and reads floats."""

from fractions import Fraction
from pathlib import Path

OUTPUT = Path(__file__).resolve().parent.parent / "compiler/std/powers_of_ten.cursive"
EXPONENTS = range(-342, 325)


def leading_bits(exponent: int) -> int:
    """The first 128 bits of a power of ten, rounded down."""
    scaled = int(Fraction(10) ** exponent * 2**2000)
    return scaled >> scaled.bit_length() - 128


def text() -> str:
    digits = "".join(f"{leading_bits(exponent):032X}" for exponent in EXPONENTS)
    return (
        "//! The first 128 bits of each power of ten, rounded down. `tools/powers_of_ten.py` writes this file.\n\n"
        f"let LEAST_EXPONENT: i32 = {EXPONENTS[0]}\nlet GREATEST_EXPONENT: i32 = {EXPONENTS[-1]}\n\n"
        f'procedure hexadecimal_digits(): string = "{digits}"\n'
    )


if __name__ == "__main__":
    OUTPUT.write_text(text())
