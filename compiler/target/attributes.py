"""What LLVM must be told about functions on each system."""

from compiler.target.options import System, Target

_PROBES = '"probe-stack"="inline-asm"'
"""A large frame touches each of its pages, so that it cannot leap over the stack's guard."""
_ATTRIBUTES = {
    System.LINUX: f"uwtable {_PROBES}",
    System.MACOS: f'uwtable {_PROBES} "frame-pointer"="all"',  # Apple's ABI wants the chain of frames
    System.WINDOWS: "uwtable",  # there LLVM probes unasked
    System.WASI: "nounwind",
}


def function_attributes(target: Target) -> str:
    return f'{_ATTRIBUTES[target.system]} "target-cpu"="{target.cpu}"'


def personality(target: Target) -> str:
    """The routine that finds landing pads. It is C's, which knows only cleanups."""
    return "@__gcc_personality_seh0" if target.system is System.WINDOWS else "@__gcc_personality_v0"


def open_prototype(target: Target) -> str:
    """The attribute of a C function that is declared without its type. WebAssembly then takes that from the calls."""
    return ' "no-prototype"' if target.system is System.WASI else ""
