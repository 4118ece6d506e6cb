"""`python -m acceleration` builds the library in a checkout, unless the one there is current."""

import sys

from acceleration.library import BuildError, MissingToolError, build_library

try:
    build_library()
except MissingToolError as error:
    print(f"The accelerator was not built: {error}", file=sys.stderr)
except BuildError as error:
    sys.exit(f"The accelerator was not built: {error}")
