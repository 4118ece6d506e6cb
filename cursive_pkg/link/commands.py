"""The linker's command line, for each object format. Each is a list of words for zig, which contains the linkers."""

import os
from collections.abc import Sequence

from compiler.faults.project import LINK_FAILED
from compiler.target.options import Linking, ObjectFormat, Options, System, Target
from cursive_pkg.errors import project_error
from cursive_pkg.link.zig import c_triple
from cursive_pkg.toolchain import GLIBC_LOADERS, library_folders

PROGRAM, STATIC, SHARED = "program", "static", "shared"
OBJECT_LIST, OUTPUT = "objects.txt", "linked"
"""The names of the linker's input and output, in the folder where it runs."""
LIBRARY_FLAGS = {
    System.LINUX: ("-lm", "-lunwind"),
    System.MACOS: (),
    System.WINDOWS: ("-lunwind", "-lws2_32"),
    System.WASI: (),
}
"""What every program takes besides the C library."""
_STACK_SIZE = 8 << 20
"""The stack that Linux usually gives, for the formats in which the linker chooses it."""
_QUICKLY = ("-O0", "--threads=1", "--mmap-output-file")


def require_supported(target: Target, kind: str) -> None:
    if kind != PROGRAM and (not target.is_elf or (kind == SHARED and target.is_static)):
        raise project_error(LINK_FAILED, output=f"a {kind} library for {target.name} is not supported")


def link_command(options: Options, kind: str, name: str, own: Sequence[str], runtime: Sequence[str]) -> list[str]:
    """`own` are the libraries that the packages name, and `runtime` the files that every program needs."""
    target, files = options.target, [f"@{OBJECT_LIST}", *own, *runtime]
    if kind == STATIC:
        return ["ld.lld", "--relocatable", f"@{OBJECT_LIST}", "-o", OUTPUT]
    if target.object_format is ObjectFormat.COFF:
        return ["lld-link", *_coff_flags(options), *files, f"-out:{OUTPUT}"]
    if target.object_format is ObjectFormat.WASM:
        return ["wasm-ld", *_wasm_flags(options), *files, "-o", OUTPUT]
    flags = ["-soname", name, "-z", "defs"] if kind == SHARED else []
    flags += ["--export-dynamic"] if kind == PROGRAM and target.is_elf and not target.is_static else []
    flags += [word for folder in _unusual_folders(target, own) for word in ("-rpath", folder)]
    if target.linking is Linking.ZIG_DRIVER:
        driver = ["cc", "-target", c_triple(target), "-fno-sanitize=undefined", *["-shared"] * (kind == SHARED)]
        flags += ["-dead_strip"] if options.is_release and not target.is_elf else []
        passed = [word for flag in flags for word in ("-Xlinker", flag)]
        return [*driver, *passed, *files, *LIBRARY_FLAGS[target.system], "-o", OUTPUT]
    loader = GLIBC_LOADERS[target.architecture]
    flags += ["-shared", loader] if kind == SHARED else ["-pie", "--dynamic-linker", loader]
    flags += [f"-L{folder}" for folder in library_folders(target)] if own else []  # for linker scripts
    flags += ["--gc-sections"] if options.is_release else _QUICKLY
    return ["ld.lld", "--eh-frame-hdr", "--as-needed", "-z", "now", *flags, *files, "-o", OUTPUT]


def _coff_flags(options: Options) -> list[str]:
    flags = ["-lldmingw", "-nologo", "-machine:x64", "-subsystem:console", "-noimplib", "-timestamp:0"]
    flags += [f"-stack:{_STACK_SIZE}", "-alternatename:__image_base__=__ImageBase"]
    return flags + ["-debug:dwarf"] * options.has_debug_info


def _wasm_flags(options: Options) -> list[str]:
    return [
        "--fatal-warnings",  # a C function that is called with the wrong signature would only trap
        "--stack-first",  # so that an overflow traps, and overwrites nothing
        *("-z", f"stack-size={_STACK_SIZE}"),
        f"--max-memory={1 << 31}",  # the top bit of a pointer marks it as weak
        *([] if options.has_debug_info else ["--strip-debug"]),
    ]


def _unusual_folders(target: Target, libraries: Sequence[str]) -> list[str]:
    """The folders with shared libraries that the system would not find by itself."""
    folders = (os.path.dirname(path) for path in libraries if not path.endswith(".a"))
    return [folder for folder in dict.fromkeys(folders) if folder not in target.library_folders]
