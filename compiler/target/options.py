"""What code is generated for: the platform, and the settings of the profile."""

from enum import Enum, StrEnum, auto

from msgspec import Struct
from msgspec.structs import replace


class System(StrEnum):
    """The values are those of `target_os()`, and the names of the systems' folders in `compiler/std/sys`."""

    LINUX, MACOS, WINDOWS, WASI = "linux", "macos", "windows", "wasi"


class ObjectFormat(Enum):
    ELF, MACH_O, COFF, WASM = auto(), auto(), auto(), auto()


class Linking(Enum):
    SYSTEM_GLIBC = auto()
    """We run lld, with this machine's shared glibc and an entry point of our own."""
    ZIG_RUNTIME = auto()
    """We run lld, with the C library and the start-up files that zig has built once."""
    ZIG_DRIVER = auto()
    """`zig cc` links, and brings the C library."""


class Target(Struct, frozen=True):
    name: str
    """The name for `--target`, and of the output folder."""
    triple: str
    """LLVM's name."""
    zig_triple: str
    """zig's name, with the oldest version of the system that the program is to run on."""
    system: System
    object_format: ObjectFormat
    linking: Linking
    cpu: str
    """The baseline of the architecture, so that a cache can be shared between machines."""
    features: str = ""
    pointer_bits: int = 64
    lacking_grants: tuple[str, ...] = ()
    library_folders: tuple[str, ...] = ()
    header_folders: tuple[str, ...] = ()
    """The system's headers. Like `library_folders`, these are empty in a target for another machine."""

    @property
    def architecture(self) -> str:
        return self.name.partition("-")[0]

    @property
    def is_elf(self) -> bool:
        return self.object_format is ObjectFormat.ELF

    @property
    def is_static(self) -> bool:
        """Whether a program can load no shared library."""
        return self.name.endswith("-musl") or self.system is System.WASI

    @property
    def can_unwind(self) -> bool:
        return self.system is not System.WASI

    @property
    def has_named_sections(self) -> bool:
        """Whether a function needs a section of its own for the linker to drop it. Other formats go by symbols."""
        return self.is_elf

    @property
    def executable_suffix(self) -> str:
        return {System.WINDOWS: ".exe", System.WASI: ".wasm"}.get(self.system, "")

    @property
    def sys_folders(self) -> tuple[str, ...]:
        """The folders of `compiler/std/sys` that make up `std::sys`. A file hides its namesakes in later ones."""
        variant = self.name.rpartition("-")[2] if self.system is System.LINUX else self.architecture
        family = () if self.system is System.WINDOWS else ("unix",)
        return f"{self.system}_{variant}", self.system.value, *family, "c"


_BASELINES = {"x86_64": "x86-64", "aarch64": "generic"}
OLDEST_GLIBC = 2, 28


def _linux(architecture: str, library: str) -> Target:
    name, version = f"{architecture}-unknown-linux-{library}", ".{}.{}".format(*OLDEST_GLIBC) * (library == "gnu")
    zig_triple = f"{architecture}-linux-{library}{version}"
    return Target(name, name, zig_triple, System.LINUX, ObjectFormat.ELF, Linking.ZIG_DRIVER, _BASELINES[architecture])


def _macos(architecture: str, cpu: str) -> Target:
    name = f"{architecture}-macos"
    triple = f"{architecture}-apple-macosx11.0"
    return Target(name, triple, f"{name}.11.0", System.MACOS, ObjectFormat.MACH_O, Linking.ZIG_DRIVER, cpu)


NAMED_TARGETS = {
    target.name: target
    for target in (
        *(_linux(architecture, library) for architecture in _BASELINES for library in ("gnu", "musl")),
        Target(
            name="x86_64-windows-gnu",
            triple="x86_64-w64-windows-gnu",
            zig_triple="x86_64-windows-gnu",
            system=System.WINDOWS,
            object_format=ObjectFormat.COFF,
            linking=Linking.ZIG_RUNTIME,
            cpu="x86-64",
        ),
        Target(
            name="wasm32-wasi",
            triple="wasm32-unknown-wasi",
            zig_triple="wasm32-wasi",
            system=System.WASI,
            object_format=ObjectFormat.WASM,
            linking=Linking.ZIG_RUNTIME,
            cpu="lime1",
            pointer_bits=32,
            lacking_grants=(
                *(f"net::{name}" for name in ("connect", "dns", "listen", "read", "receive", "send", "write")),
                *("sys::process", "sys::signal", "thread::detach", "thread::join", "thread::spawn"),
            ),
        ),
        _macos("aarch64", "apple-m1"),
        _macos("x86_64", "core2"),
    )
}
"""The targets that `--target` accepts."""

OTHER_SPELLINGS = {
    **{name.replace("-unknown", ""): name for name in NAMED_TARGETS if "-unknown" in name},
    "x86_64-pc-windows-gnu": "x86_64-windows-gnu",
    "wasm32-wasip1": "wasm32-wasi",
    "aarch64-apple-darwin": "aarch64-macos",
    "x86_64-apple-darwin": "x86_64-macos",
}


def target_for(system: str, machine: str, *, has_glibc: bool = True) -> Target | None:
    """The target for a host, as `sys.platform` and `platform.machine()` name it."""
    architecture = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine.lower(), machine.lower())
    rest = {"linux": f"unknown-linux-{'gnu' if has_glibc else 'musl'}", "darwin": "macos", "win32": "windows-gnu"}
    target = NAMED_TARGETS.get(f"{architecture}-{rest.get(system)}")
    if target is not None and system == "darwin":
        prefixes = "/opt/homebrew", "/usr/local"
        return replace(
            target,
            library_folders=tuple(f"{prefix}/lib" for prefix in prefixes),
            header_folders=tuple(f"{prefix}/include" for prefix in prefixes),
        )
    if target is None or system != "linux" or not has_glibc:
        return target
    own = f"{architecture}-linux-gnu"
    folders = f"/lib/{own}", f"/usr/lib/{own}", "/lib64", "/usr/lib64", "/usr/lib", "/lib", "/usr/local/lib"
    return replace(
        target,
        linking=Linking.SYSTEM_GLIBC if architecture == "x86_64" else Linking.ZIG_DRIVER,
        library_folders=folders,
        header_folders=("/usr/local/include", f"/usr/include/{own}", "/usr/include"),
    )


class Options(Struct, frozen=True):
    target: Target
    is_release: bool = False
    """Optimise, wrap on overflow, and leave out the default checks of contracts."""
    aborts_on_panic: bool = False
    has_debug_info: bool = False

    @property
    def can_patch(self) -> bool:
        """Whether an edit may reach the executable without the linker. See `compiler.elf.patching`."""
        return self.target.linking is Linking.SYSTEM_GLIBC and not self.is_release and not self.has_debug_info

    @property
    def unwinds(self) -> bool:
        """Whether a panic runs defers and destructors."""
        return self.target.can_unwind and not self.aborts_on_panic
