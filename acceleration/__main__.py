"""`python -m acceleration` builds the library in a checkout, unless the one there is current."""

import sys
from pathlib import Path

from acceleration.library import build_library
from acceleration.tools import BuildError, MissingToolError
from cursive_pkg.installation import COMPILER_FOLDER

try:
    build_library(Path(COMPILER_FOLDER))
except MissingToolError as error:
    print(f"The accelerator was not built: {error}", file=sys.stderr)
except BuildError as error:
    sys.exit(f"The accelerator was not built: {error}")
