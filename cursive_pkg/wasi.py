"""`python wasi.py PROGRAM ARGUMENT...` runs a WebAssembly program under wasmtime.

It is no sandbox: like any program that `cursive run` starts, this one has the user's files and environment.
"""

import ctypes
import os
import signal
import sys
import threading

import wasmtime

_TRAPPED = 134
"""The status after a trap, which is what `abort` does. A shell shows the same for a native program that aborts."""
_STACK_SIZE = 32 << 20
"""For the machine code's own frames. What has an address is on another stack, in the program's memory."""


def _text(word: str) -> str:
    return os.fsencode(word).decode(errors="replace")


def _system(arguments: list[str]) -> wasmtime.WasiConfig:
    system, here = wasmtime.WasiConfig(), os.getcwd()
    drive, folder = os.path.splitdrive(here)
    system.argv = list(map(_text, arguments))
    variables = {**os.environ, "PWD": folder.replace(os.sep, "/")}  # `std` takes its current folder from there
    system.env = [(_text(name), _text(value)) for name, value in variables.items()]
    system.inherit_stdin()
    system.inherit_stdout()
    system.inherit_stderr()
    system.preopen_dir(drive + os.sep, "/")
    return system


def _engine() -> wasmtime.Engine:
    """The usual stack is half a megabyte. It may not outgrow that of asynchronous calls, which only the C API sets."""
    configuration = wasmtime.Config()
    library = getattr(sys.modules.get("wasmtime._ffi"), "dll", None)
    if (set_limit := getattr(library, "wasmtime_config_async_stack_size_set", None)) is not None:
        set_limit(configuration.ptr(), ctypes.c_size_t(2 * _STACK_SIZE))
        configuration.max_wasm_stack = _STACK_SIZE
    return wasmtime.Engine(configuration)


def _run(arguments: list[str]) -> int:
    engine = _engine()
    store, linker = wasmtime.Store(engine), wasmtime.Linker(engine)
    store.set_wasi(_system(arguments))
    linker.define_wasi()
    linker.allow_shadowing = True  # wasmtime's own `proc_exit` refuses a status above 125
    linker.define_func("wasi_snapshot_preview1", "proc_exit", wasmtime.FuncType([wasmtime.ValType.i32()], []), os._exit)
    try:
        start = linker.instantiate(store, wasmtime.Module.from_file(engine, arguments[0])).exports(store)["_start"]
        assert isinstance(start, wasmtime.Func)
        start(store)
    except (wasmtime.Trap, wasmtime.WasmtimeError) as error:
        print(f"fatal: {error}", file=sys.stderr, flush=True)
        return _TRAPPED
    return 0


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.stack_size(2 * _STACK_SIZE)
    thread = threading.Thread(target=lambda: os._exit(_run(sys.argv[1:])))
    thread.start()
    thread.join()
    sys.exit(1)


if __name__ == "__main__":
    main()
