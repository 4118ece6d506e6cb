"""The step of a wheel's build that adds the library. Without a C compiler the wheel is plain Python."""

import os
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class AccelerationHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        sys.path.insert(0, self.root)
        from acceleration.library import BuildError, build_library
        from cursive_pkg.accelerator import SWITCH

        if version == "editable" or os.environ.get(SWITCH) == "0":
            return
        try:
            library = build_library()
        except BuildError as error:
            if os.environ.get(SWITCH) == "1":
                raise
            self.app.display_warning(f"Cold builds will be slower, since the accelerator was not built: {error}")
            return
        build_data["force_include"][str(library)] = Path(library).relative_to(library.parent.parent).as_posix()
        build_data.update(pure_python=False, infer_tag=True)
