"""The step of a wheel's build that adds the library. Without a C compiler the wheel is plain Python."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from acceleration.library import NEEDED_PACKAGES, BuildError, build_library, has_c_compiler
from cursive_pkg.accelerator import SWITCH


class AccelerationHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return NEEDED_PACKAGES if os.environ.get(SWITCH) != "0" and has_c_compiler() else []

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
