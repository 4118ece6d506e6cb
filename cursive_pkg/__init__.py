"""The driver: the command line, the manifest, the module graph, scheduling, linking and watching."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec

VERSION = "0.1.0"

_SIBLINGS = ("compiler", "cache", "registry_client")
_HOME = __file__.rpartition("cursive_pkg")[0]


class _SiblingFinder:
    """Our other packages have everyday names. They come from beside this one, whatever else is on the path."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name.startswith("compiler."):
            from cursive_pkg import accelerator

            return accelerator.find_spec(name)
        if name not in _SIBLINGS:
            return None
        from importlib.machinery import PathFinder  # the daemon's client needs none of them

        return PathFinder.find_spec(name, [_HOME])


sys.meta_path.insert(0, _SiblingFinder)
