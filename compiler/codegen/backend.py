"""LLVM IR to machine code, through llvmlite."""

from functools import cache
from typing import Any

import llvmlite.binding as llvm

from compiler.target.options import ObjectFormat, Options, Target

_SETTINGS = "-unroll-runtime=false", "-unroll-max-upperbound=0"
"""LLVM's options. Unrolling loops of unknown count adds about a third to the time of optimising, and seldom pays."""


@cache
def _initialise() -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.initialize_native_asmparser()
    for setting in _SETTINGS:
        llvm.set_option("cursive", setting)


@cache
def _machine(target: Target, is_release: bool) -> Any:
    _initialise()
    relocation = "static" if target.object_format is ObjectFormat.WASM else "pic"
    return llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=3 if is_release else 0, reloc=relocation, codemodel="small"
    )


def host_cpu() -> tuple[str, str]:
    """This machine's processor and its features, which is what `native` means."""
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def compile_text(text: str, options: Options, form: str = "object") -> bytes:
    """An object file, or for `form` `asm` or `llvm` a listing."""
    machine = _machine(options.target, options.is_release)
    with (
        llvm.create_context() as context,
        llvm.parse_assembly(f'target datalayout = "{machine.target_data}"\n{text}', context) as module,
    ):
        if options.is_release or options.has_debug_info or form != "object":
            module.verify()  # it adds a tenth to LLVM's time on the everyday build, whose IR differs little from these
        if options.is_release:
            tuning = llvm.create_pipeline_tuning_options(speed_level=3)
            tuning.slp_vectorization = True
            builder = llvm.create_pass_builder(machine, tuning)
            builder.getModulePassManager().run(module, builder)
        if form == "object":
            return bytes(machine.emit_object(module))
        return str(module if form == "llvm" else machine.emit_assembly(module)).encode()
