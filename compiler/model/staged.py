"""What the compiler knows of the compile-time part of `std`."""

COMPTIME, CODEGEN = "std::comptime", "std::codegen"
EVALUATE = f"{COMPTIME}::evaluate"
"""The procedure whose call stands for a `comptime` block that waits for its generic arguments."""
REMARK_CODES = ("E16-032", "C0210")
"""The codes of `comptime_warning` and `comptime_note`."""
