"""The step of a wheel's build that adds the library. Without Python's headers the wheel is plain Python."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from acceleration.library import NEEDED_PACKAGES, build_library, can_be_built
from acceleration.tools import ZIG_PACKAGE, BuildError, system_tools
from cursive_pkg.accelerator import SWITCH


class AccelerationHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        if os.environ.get(SWITCH) == "0" or not can_be_built():
            return []
        return NEEDED_PACKAGES if system_tools() else [*NEEDED_PACKAGES, ZIG_PACKAGE]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or os.environ.get(SWITCH) == "0":
            return
        self._scratch = TemporaryDirectory()  # the sources may be read-only
        try:
            library = build_library(Path(self._scratch.name))
        except (BuildError, OSError) as error:
            if os.environ.get(SWITCH) == "1":
                raise
            self.app.display_warning(f"Cold builds will be slower, since the accelerator was not built: {error}")
            return
        build_data["force_include"][str(library)] = f"compiler/{library.name}"
        build_data.update(pure_python=False, infer_tag=True)
