"""What `client` starts."""

import gc
import os
import sys

if __name__ == "__main__":
    gc.disable()
    from cursive_pkg.daemon.server import Daemon

    Daemon(*sys.argv[1:]).serve()
    os._exit(0)
