"""The constants and layouts under `compiler/std/sys` agree with the C headers of every target."""

import re
import subprocess
import sys

import pytest

from compiler.target.options import NAMED_TARGETS
from cursive_pkg.installation import STD_FOLDER
from cursive_pkg.project.sources import std_modules

UNIX_HEADERS = (
    "dirent errno fcntl netdb netinet/in netinet/tcp poll signal stdio sys/socket sys/stat sys/wait time unistd"
)
HEADERS = {
    "windows": "winsock2 ws2tcpip windows winioctl errno fcntl stdio corecrt_startup",
    "wasi": "dirent errno fcntl stdio sys/stat time unistd wasi/api",
}
IN_C = {"INTERRUPTED": "EINTR", "WOULD_BLOCK": "EAGAIN", "ENTRY_NAME_OFFSET": "offsetof(struct dirent, d_name)"}
OUR_OWN = {"SECOND", "LONGEST_BACKLOG", "LARGEST_REQUEST", "SEPARATOR", "USUAL_ALIGNMENT",
    "RESERVED_STACK", "LONGEST_MESSAGE", "TICK",
    "TICKS_BEFORE_1970", "PIPE_SIZE", "ENDED_BY_SIGNAL", "FORCE", "LONGEST_NAP", "WANTED_WINSOCK"}  # fmt: skip
ERRORS = {
    "NotFound": "ENOENT", "AlreadyExists": "EEXIST", "NotADirectory": "ENOTDIR", "IsADirectory": "EISDIR",
    "InvalidInput": "EINVAL", "BrokenPipe": "EPIPE", "DirectoryNotEmpty": "ENOTEMPTY", "TimedOut": "ETIMEDOUT",
    "ConnectionRefused": "ECONNREFUSED", "ConnectionReset": "ECONNRESET", "AddressInUse": "EADDRINUSE",
}  # fmt: skip


def c_field(name, type_):
    if array := re.fullmatch(r"\[(\w+); (\d+)\]", type_):
        return c_field(f"{name}[{array[2]}]", array[1])
    number = re.fullmatch(r"([iu])(\d+)", type_)
    spelled = f"{'u' * (number[1] == 'u')}int{number[2]}_t" if number else f"struct our_{type_}"
    return f"{'void *' if type_[0] == '*' or type_.endswith('size') else spelled} {name};"


def claims(source):
    """C that compiles only if what `source` says of C is true. A record's comment names the C type that it is."""
    for name, type_, value in re.findall(r"^let (\w+): (\w+) = (.*)", source, re.MULTILINE):
        if name not in OUR_OWN:
            cast = c_field("", type_).removesuffix(";") if type_ != "usize" else "size_t"
            yield f'_Static_assert(({cast}) {IN_C.get(name, name)} == {int(value, 0)}, "{name}");'
    for number, kind in re.findall(r"^ +(\d+) => ErrorKind::(\w+)", source, re.MULTILINE):
        yield f'_Static_assert({ERRORS[kind]} == {number}, "{kind}");'
    for part, theirs, ours, body in re.findall(r"(start of )?C's `([\w ]+)`.*\nrecord (\w+) \{([^}]*)\}", source):
        fields = re.findall(r"(\w+): ([^,\n]*[^,\s])", body)
        yield f"struct our_{ours} {{ {' '.join(c_field(*field) for field in fields)} }};"
        if not part:
            yield f'_Static_assert(sizeof(struct our_{ours}) == sizeof({theirs}), "{ours}");'
        for name in (name for name, _ in fields if name != "reserved"):
            yield f'_Static_assert(offsetof(struct our_{ours}, {name}) == offsetof({theirs}, {name}), "{name}");'


@pytest.mark.parametrize("target", NAMED_TARGETS.values(), ids=lambda target: target.name)
def test_std_agrees_with_the_headers(target, tmp_path):
    headers = [*HEADERS.get(target.system, UNIX_HEADERS).split(), "stddef", "stdint"]
    lines = ["#define _GNU_SOURCE", *(f"#include <{name}.h>" for name in headers)]
    modules = sorted(std_modules(target).items(), key=lambda item: item[0].endswith("_abi"))
    for module, file in modules:
        if module.startswith("std::sys::") and file != "sys/macos_x86_64/folder_abi.cursive":  # see that file
            with open(f"{STD_FOLDER}/{file}") as source:
                lines += claims(source.read())
    assert len(lines) > 40
    (tmp_path / "claims.c").write_text("\n".join(lines))
    command = [sys.executable, "-m", "ziglang", "cc", "-target", target.zig_triple, "-c", "claims.c"]
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(tmp_path))
    compiled = subprocess.run(command, cwd=tmp_path, env=caches, capture_output=True, text=True, check=False)
    assert compiled.returncode == 0, compiled.stderr
