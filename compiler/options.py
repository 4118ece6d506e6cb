"""What code is generated for. All that differs between platforms is in `Target`."""

from msgspec import Struct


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
    streams: tuple[str, str, str] = ("stdin", "stdout", "stderr")
    error_number: str = "__errno_location"
    not_empty_error: int = 39
    """`ENOTEMPTY`. The other error numbers that `std` knows are the same everywhere."""
    monotonic_clock: int = 1
    entry_name_offset: int = 19
    """Where `d_name` is in what the symbol `readdir` gives."""
    has_named_sections: bool = True

    @property
    def is_elf(self) -> bool:
        return "-linux-" in self.triple


LINUX_X86_64 = Target(
    triple="x86_64-unknown-linux-gnu",
    cpu="x86-64",
    start=(
        ".text; .globl _start; _start: .cfi_startproc; .cfi_undefined rip; xor %ebp, %ebp; mov %rdx, %r9; pop %rsi;"
        " mov %rsp, %rdx; and $-16, %rsp; push %rax; push %rsp; xor %r8d, %r8d; xor %ecx, %ecx; lea main(%rip), %rdi;"
        " call *__libc_start_main@GOTPCREL(%rip); hlt; .cfi_endproc"
    ),
    dynamic_linker="/lib64/ld-linux-x86-64.so.2",
    libraries=("libc.so.6", "libm.so.6", "libgcc_s.so.1"),
    library_folders=("/lib/x86_64-linux-gnu", "/usr/lib/x86_64-linux-gnu", "/lib64", "/usr/lib64", "/usr/lib", "/lib"),
)


def target_for(system: str, machine: str) -> Target | None:
    """The target for a host, as `sys.platform` and `platform.machine()` name it."""
    architecture = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}.get(
        machine.lower()
    )
    cpu = "x86-64" if architecture == "x86_64" else "generic"
    if architecture is not None and system == "linux":
        return LINUX_X86_64 if architecture == "x86_64" else Target(f"{architecture}-unknown-linux-gnu", cpu)
    if architecture is not None and system == "darwin":
        return Target(
            f"{architecture}-apple-macosx11.0",
            cpu,
            streams=("__stdinp", "__stdoutp", "__stderrp"),
            error_number="__error",
            not_empty_error=66,
            monotonic_clock=6,
            entry_name_offset=8 if architecture == "x86_64" else 21,
            has_named_sections=False,
        )
    return None


class Options(Struct, frozen=True):
    target: Target
    is_release: bool = False
    """Optimise, wrap on overflow, and leave out the checks of preconditions."""
    aborts_on_panic: bool = False
