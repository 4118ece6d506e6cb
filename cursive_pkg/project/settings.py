"""The settings that compile-time code reads: a package's [cursive.config], then `--config`, and those built in."""

from collections.abc import Iterable, Mapping

from compiler.faults.project import PACKAGE_ERROR
from compiler.tables import TARGET_KEY
from cursive_pkg.errors import project_error

BUILT_IN_KEYS = ("profile", "debug_assertions", "test", TARGET_KEY)
Settings = dict[str, dict[str, str]]
"""The settings of each package, by its key."""


def built_in_settings(triple: str, *, is_release: bool = False, is_test: bool = False) -> dict[str, str]:
    values = "release" if is_release else "debug", str(not is_release).lower(), str(is_test).lower(), triple
    return dict(zip(BUILT_IN_KEYS, values, strict=True))


def apply_flags(settings: Settings, flags: Iterable[str], own: str, dependencies: Mapping[str, str]) -> None:
    """`dependencies` has the package that each name imports. A key that starts with one of them is meant for it."""
    for flag in flags:
        key, has_value, value = flag.encode(errors="replace").decode().partition("=")
        alias, _, inner = key.partition(".")
        package, key = (dependencies[alias], inner) if inner and alias in dependencies else (own, key)
        if not key or not has_value:
            raise project_error(PACKAGE_ERROR, problem=f"`--config` takes KEY=VALUE, which `{flag}` is not")
        if key in BUILT_IN_KEYS:
            raise project_error(PACKAGE_ERROR, problem=f"the setting `{key}` is built in, so `--config` cannot set it")
        settings[package] = settings[package] | {key: value}
