"""The driver's calls to the operating system, by subject. No other part of the driver depends on which system it is.

Each subject has up to three ways: with Linux's own calls, with those of POSIX, as on macOS, and a plain one, as on
Windows. `CURSIVE_HOST_CALLS=posix` or `plain` makes Linux take a lesser way, which is how the tests reach them.

The daemon's client imports `sockets` and `processes`, so those two import only built-in modules at their top.
"""

import os
import sys

_CHOSEN = os.environ.get("CURSIVE_HOST_CALLS")
HAS_POSIX_CALLS = os.name == "posix" and _CHOSEN != "plain"
HAS_LINUX_CALLS = sys.platform == "linux" and _CHOSEN not in ("posix", "plain")
