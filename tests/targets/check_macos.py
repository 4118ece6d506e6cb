"""What can be known of a macOS program without running it. `make targets` runs these."""

import hashlib
import re
import struct
from itertools import pairwise

import lief
import pytest
from support import messages_in
from targets.cross import CASES, MACOS

BUILT = "systems/a_program_starts_itself", "concurrency/tcp_on_loopback", "std/metadata_and_links"
HAS_LANDING_PADS, MODE_MASK = 0x40000000, 0x0F000000
FRAME_MODES = {"aarch64-macos": {0x03000000, 0x04000000}, "x86_64-macos": {0x01000000, 0x04000000}}
"""The encodings for a function with a frame pointer, and for one that DWARF describes."""
FRAME_SET_UP = {"aarch64-macos": r"\t(add|mov)\tx29, sp", "x86_64-macos": r"\tmovq\t%rsp, %rbp"}

lief.logging.disable()


@pytest.fixture(params=MACOS)
def target(request):
    return request.param


@pytest.fixture(params=BUILT)
def built(request, bench_for, target, profile):
    """The program's bytes, and lief's reading of them."""
    outcome = bench_for(target).build(CASES[request.param].files, profile)
    assert outcome.is_ok, messages_in(outcome)
    return outcome.executable.read_bytes(), lief.parse(str(outcome.executable))


def test_it_is_well_formed_for_macos_11_and_needs_only_the_system(built):
    _, program = built
    assert lief.MachO.check_layout(program) == (True, "")
    assert program.build_version.minos == [11, 0, 0]
    assert [library.name for library in program.libraries] == ["/usr/lib/libSystem.B.dylib"]
    assert program.is_pie
    assert {"__Unwind_ForcedUnwind", "___gcc_personality_v0"} <= {each.name for each in program.imported_symbols}


def test_the_signature_covers_every_page(built):
    data, program = built
    start, size = program.code_signature.data_offset, program.code_signature.data_size
    assert start + size == len(data)
    magic, _, _, slot, offset = struct.unpack_from(">5I", data, start)
    directory = data[start + offset :]
    kind, _, version, flags, digests, _, _, count, limit, _, algorithm, _, bits = struct.unpack_from(">9I4B", directory)
    assert (magic, slot, kind, version, flags, algorithm, limit) == (
        0xFADE0CC0,
        0,
        0xFADE0C02,
        0x20400,
        0x20002,
        2,
        start,
    )
    pages = [data[at : min(at + (1 << bits), start)] for at in range(0, start, 1 << bits)]
    assert directory[digests : digests + 32 * count] == b"".join(hashlib.sha256(page).digest() for page in pages)
    text = program.get_segment("__TEXT")
    assert struct.unpack_from(">3Q", directory, 64) == (text.file_offset, text.file_size, 1)


def compact_unwind_entries(table):
    """Each function's offset and encoding in `__unwind_info`, in order, and the offsets of those with landing pads."""
    _, common_at, common_count, _, _, index_at, index_count = struct.unpack_from("<7I", table)
    common = struct.unpack_from(f"<{common_count}I", table, common_at)
    index = [struct.unpack_from("<3I", table, index_at + 12 * number) for number in range(index_count)]
    entries = []
    for base, page, _ in index[:-1]:
        kind, entries_at, count, own_at, own_count = struct.unpack_from("<I4H", table, page)
        if kind == 2:
            entries += struct.iter_unpack("<2I", table[page + entries_at :][: 8 * count])
        else:
            encodings = common + struct.unpack_from(f"<{own_count}I", table, page + own_at)
            words = struct.unpack_from(f"<{count}I", table, page + entries_at)
            entries += [(base + (word & 0xFFFFFF), encodings[word >> 24]) for word in words]
    return entries, {function for function, _ in struct.iter_unpack("<2I", table[index[0][2] : index[-1][2]])}


def test_every_procedure_can_be_unwound_and_keeps_the_chain_of_frames(built, target):
    _, program = built
    entries, with_pads = compact_unwind_entries(bytes(program.get_section("__unwind_info").content))
    assert all(one[0] < other[0] for one, other in pairwise(entries))
    assert with_pads
    assert {offset for offset, encoding in entries if encoding & HAS_LANDING_PADS} <= with_pads
    code = program.get_section("__text")
    inside = range(code.virtual_address, code.virtual_address + code.size)
    procedures = [each for each in program.symbols if "::" in str(each.name) and each.value in inside]
    assert len(procedures) > 10
    for procedure in procedures:
        _, encoding = max(entry for entry in entries if entry[0] <= procedure.value - program.imagebase)
        assert encoding & MODE_MASK in FRAME_MODES[target], (procedure.name, hex(encoding))


def test_a_procedure_sets_up_its_frame_pointer(project, target):
    project.modules(lib="public procedure half(n: i32): i32 = n / 2")
    listing = project.cursive("build", "--release", "--emit=asm", "--target", target).stdout
    assert re.search(FRAME_SET_UP[target], listing), listing
