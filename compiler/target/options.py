"""What code is generated for: the platform, and the settings of the profile."""

from msgspec import Struct
from msgspec.structs import replace


class Target(Struct, frozen=True):
    triple: str
    cpu: str
    """The baseline of the architecture, so that a cache can be shared between machines."""
    features: str = ""
    start: str = ""
    """Assembly for the entry symbol, where we run the linker ourselves and so have no C start-up file."""
    dynamic_linker: str = ""
    libraries: tuple[str, ...] = ()
    library_folders: tuple[str, ...] = ()
    header_folders: tuple[str, ...] = ()
    """The system's headers. Like `library_folders`, these are empty in a target for another machine."""
    has_named_sections: bool = True

    @property
    def is_elf(self) -> bool:
        return "-linux-" in self.triple

    @property
    def is_static(self) -> bool:
        return self.triple.endswith("-musl")

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0]

    @property
    def sys_folders(self) -> tuple[str, ...]:
        """The folders of `compiler/std/sys` that make up `std::sys`. A file hides its namesakes in later ones."""
        system = "linux" if self.is_elf else "macos"
        variant = self.triple.rpartition("-")[2] if self.is_elf else self.architecture
        return f"{system}_{variant}", system, "unix", "c"

    @property
    def zig_triple(self) -> str:
        system = f"linux-{self.triple.rpartition('-')[2]}" if self.is_elf else "macos"
        return f"{self.architecture}-{system}"


NAMED_TARGETS = {
    target.triple: target
    for target in (
        Target("aarch64-unknown-linux-gnu", "generic"),
        Target("x86_64-unknown-linux-gnu", "x86-64"),
        Target("x86_64-unknown-linux-musl", "x86-64"),
    )
}
"""The targets that `--target` accepts."""


def _linux_host(architecture: str) -> Target:
    own = f"{architecture}-linux-gnu"
    return replace(
        NAMED_TARGETS[f"{architecture}-unknown-linux-gnu"],
        library_folders=(
            f"/lib/{own}",
            f"/usr/lib/{own}",
            "/lib64",
            "/usr/lib64",
            "/usr/lib",
            "/lib",
            "/usr/local/lib",
        ),
        header_folders=("/usr/local/include", f"/usr/include/{own}", "/usr/include"),
    )


LINUX_X86_64 = replace(
    _linux_host("x86_64"),
    start=(
        ".text; .globl _start; _start: .cfi_startproc; .cfi_undefined rip; xor %ebp, %ebp; mov %rdx, %r9; pop %rsi;"
        " mov %rsp, %rdx; and $-16, %rsp; push %rax; push %rsp; xor %r8d, %r8d; xor %ecx, %ecx; lea main(%rip), %rdi;"
        " call *__libc_start_main@GOTPCREL(%rip); hlt; .cfi_endproc"
    ),
    dynamic_linker="/lib64/ld-linux-x86-64.so.2",
    libraries=("libc.so.6", "libm.so.6", "libgcc_s.so.1"),
)


def target_for(system: str, machine: str) -> Target | None:
    """The target for a host, as `sys.platform` and `platform.machine()` name it."""
    architecture = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}.get(
        machine.lower()
    )
    cpu = "x86-64" if architecture == "x86_64" else "generic"
    if architecture is not None and system == "linux":
        return LINUX_X86_64 if architecture == "x86_64" else _linux_host(architecture)
    if architecture is not None and system == "darwin":
        return Target(f"{architecture}-apple-macosx11.0", cpu, has_named_sections=False)
    return None


class Options(Struct, frozen=True):
    target: Target
    is_release: bool = False
    """Optimise, wrap on overflow, and leave out the default checks of contracts."""
    aborts_on_panic: bool = False
    has_debug_info: bool = False

    @property
    def can_patch(self) -> bool:
        """Whether an edit may reach the executable without the linker. See `compiler.elf.patching`."""
        return bool(self.target.start) and not self.is_release and not self.has_debug_info
