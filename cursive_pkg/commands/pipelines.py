"""The CI pipelines that `new` and `init` can write."""

import json
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

from cursive_pkg.host.files import write_atomically
from cursive_pkg.output.console import Console

_DESTINATIONS = {"github": ".github/workflows/cursive.yml", "gitlab": ".gitlab-ci.yml"}
_UNKNOWN = "set this variable to a wheel or a git URL of cursive"


def write_pipeline(templates: Path, folder: Path, service: str, console: Console) -> None:
    name = _DESTINATIONS[service]
    if (folder / name).exists():
        console.status("Keeping", f"the existing {name}")
        return
    source = _own_source()
    requirement = f"${{CURSIVE_SOURCE:-{source}}}" if source else f"${{CURSIVE_SOURCE:?{_UNKNOWN}}}"
    text = (templates / "pipelines" / f"{service}.yml").read_text().replace("REQUIREMENT", requirement)
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / name, text.encode())
    console.status(
        "Adding", name + ("" if source else "; set the CI variable CURSIVE_SOURCE to what pip is to install")
    )


def _own_source() -> str | None:
    """What makes pip install this very tool on another machine, if it came from somewhere that one can reach."""
    try:
        recorded = metadata.distribution("cursive-lang").read_text("direct_url.json")
    except metadata.PackageNotFoundError:
        return None
    if recorded is None:  # it came by name from an index or a folder of wheels, which the pipeline would not know
        return None
    origin = json.loads(recorded)
    url, control = origin["url"], origin.get("vcs_info")
    if urlsplit(url).scheme == "file" or urlsplit(url).password or set(url) & set("\"'`$\\{} "):
        return None
    return f"{control['vcs']}+{url}@{control['commit_id']}" if control else str(url)
