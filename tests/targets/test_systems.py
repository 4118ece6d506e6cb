"""Each system's modules under `compiler/std/sys` have all that the rest of `std` takes from them."""

import pytest
from support import messages_in
from targets.cross import MACOS, WASI, WINDOWS

from tools.workbench import Workbench


@pytest.mark.parametrize("target", [WINDOWS, WASI, MACOS[0]])
def test_all_of_std_is_accepted(tmp_path, shared_home, target):
    everything = {"src/lib.cursive": b"import std::codegen\n"}  # generated code may name any module, so all are loaded
    outcome = Workbench(tmp_path / "app", shared_home).compile(everything, "check", ["--target", target])
    assert outcome.is_ok, messages_in(outcome)
    assert any(file.endswith("/sockets.cursive") for file in outcome.files)
