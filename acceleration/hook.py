"""The steps of a wheel's build that add its native parts. Where neither can be built, the wheel is plain Python."""

import os
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from acceleration.launcher import build_launcher, suits_this_machine
from acceleration.library import NEEDED_PACKAGES, build_library, can_be_built
from acceleration.tools import ZIG_PACKAGE, BuildError, prebuild_std, system_tools, zig_tools
from cursive_pkg.accelerator import SWITCH
from cursive_pkg.daemon.channel import PYTHON_COMMAND
from cursive_pkg.installation import PREBUILT_STD

_STAND_IN = "#!python\nfrom cursive_pkg.launch import main\n\nmain()\n"
"""What is installed as `cursive` if the launcher fails to build. The installer completes its first line."""
_PACKAGES_FOR_STD = ("llvmlite", "msgspec", "zstandard")
"""The dependencies that the compiler needs in order to run."""


def _has_launcher() -> bool:
    return suits_this_machine() and os.environ.get("CURSIVE_LAUNCHER") != "0"


class ScriptsHook(MetadataHookInterface):
    """Names the Python entry point: `cursive`, unless the launcher takes that name."""

    def update(self, metadata: dict[str, Any]) -> None:
        metadata["scripts"] = {PYTHON_COMMAND if _has_launcher() else "cursive": "cursive_pkg.launch:main"}


class NativePartsHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        has_library = os.environ.get(SWITCH) != "0" and can_be_built()
        needs_zig = (has_library or _has_launcher()) and not system_tools()
        for_std = [each for each in self.metadata.core.dependencies if each.startswith(_PACKAGES_FOR_STD)]
        return NEEDED_PACKAGES * has_library + [ZIG_PACKAGE] * needs_zig + for_std * (os.environ.get(SWITCH) != "0")

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = TemporaryDirectory()  # the sources may be read-only
        if _has_launcher():
            self._add_launcher(Path(self._scratch.name), build_data)
        if version != "editable" and os.environ.get(SWITCH) != "0":
            self._add_library(Path(self._scratch.name), build_data)
            self._add_std(Path(self._scratch.name), build_data)

    def _add_launcher(self, scratch: Path, build_data: dict[str, Any]) -> None:
        try:
            launcher = build_launcher(scratch, system_tools() or zig_tools())
        except (BuildError, OSError) as error:
            self.app.display_warning(f"Quick builds will be slower, since the launcher was not built: {error}")
            (launcher := scratch / "cursive").write_text(_STAND_IN)
            launcher.chmod(0o755)
        build_data["shared_scripts"][str(launcher)] = "cursive"
        build_data.update(pure_python=False, tag=f"py3-none-{sysconfig.get_platform().replace('-', '_')}")

    def _add_std(self, scratch: Path, build_data: dict[str, Any]) -> None:
        try:
            prebuild_std(file := scratch / Path(PREBUILT_STD).name)
        except (BuildError, OSError) as error:
            if os.environ.get(SWITCH) == "1":
                raise
            self.app.display_warning(f"First builds will be slower, since `std` was not prebuilt: {error}")
            return
        build_data["force_include"][str(file)] = f"compiler/{file.name}"

    def _add_library(self, scratch: Path, build_data: dict[str, Any]) -> None:
        try:
            library = build_library(scratch)
        except (BuildError, OSError) as error:
            if os.environ.get(SWITCH) == "1":
                raise
            self.app.display_warning(f"Cold builds will be slower, since the accelerator was not built: {error}")
            return
        build_data["force_include"][str(library)] = f"compiler/{library.name}"
        build_data.pop("tag", None)
        build_data.update(pure_python=False, infer_tag=True)
