"""`python -m acceleration` builds the library and the prebuilt `std` in a checkout, unless they are current."""

import sys
from pathlib import Path

from acceleration.library import build_library
from acceleration.tools import BuildError, MissingToolError, prebuild_std
from cursive_pkg.installation import COMPILER_FOLDER, PREBUILT_STD

try:
    build_library(Path(COMPILER_FOLDER))
except MissingToolError as error:
    print(f"The accelerator was not built: {error}", file=sys.stderr)
except BuildError as error:
    sys.exit(f"The accelerator was not built: {error}")
try:
    prebuild_std(Path(PREBUILT_STD))
except BuildError as error:
    sys.exit(f"`std` was not prebuilt: {error}")
