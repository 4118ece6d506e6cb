"""What the compiler knows of `std::bench`."""

from compiler.model.types import NamedType

BENCH = "std::bench"
BENCHER = NamedType(f"{BENCH}::Bencher")
