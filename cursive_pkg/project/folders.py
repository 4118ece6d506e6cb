"""Where a workspace's builds write."""

import os
from pathlib import Path
from typing import NamedTuple

from cache.digests import digest_of
from cursive_pkg.project.sources import STATE_FOLDER, TARGET_FOLDER


class TargetFolder(NamedTuple):
    path: Path
    state: Path
    """The folder for working state. Workspaces that share a target folder each have their own."""

    def of_profile(self, *, is_release: bool, triple: str | None = None) -> tuple[Path, Path]:
        """Where a profile's outputs go, and where its working state is."""
        profile = Path(triple or "", "release" if is_release else "debug")
        return self.path / profile, self.state / profile


def target_folder(root: Path, chosen: str | None = None) -> TargetFolder:
    """The target folder of the workspace in `root`. `chosen` is the value of `--target-dir`."""
    usual, chosen = root / TARGET_FOLDER, chosen or os.environ.get("CURSIVE_TARGET_DIR")
    if not chosen or (path := Path(os.path.abspath(chosen))) == usual:
        return TargetFolder(usual, usual / STATE_FOLDER)
    return TargetFolder(path, path / STATE_FOLDER / digest_of(os.fsencode(root)).hex()[:16])
