"""How many edits of a body make other modules be checked again, since they change a summary that those use.

Each edit takes one statement out of a library of the ordinary programs, and is then undone. Those that leave an error
do not count.
"""

import argparse
import json
import os
import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from programs import PROGRAMS

_STATEMENT = re.compile(r"^ {4,}(?!let |var |result )[a-z*][\w.\[\]]*(\(.*\)| [-+]?= .*[^{,])\n", re.MULTILINE)
"""A call or an assignment on a line of its own."""


def checked_modules(root: Path) -> set[str] | None:
    """What `cursive check` had to look at again, or None if it found an error."""
    (report := root.with_name("report")).write_text("")
    variables = {"CURSIVE_HOME": str(root.with_name("home")), "CURSIVE_DAEMON": "0"}
    subprocess.run(["cursive", "check", "--report", report], cwd=root, env=os.environ | variables, capture_output=True)
    outcome = json.loads(report.read_text())
    return set(outcome["checked"]) if outcome["ok"] else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=100)
    counts: list[int] = []
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(PROGRAMS / "cursive", root := Path(scratch) / "programs")
        checked_modules(root)
        files = sorted(root.glob("libs/*/src/*.cursive"))
        statements = [(file, found) for file in files for found in _STATEMENT.finditer(file.read_text())]
        for file, found in random.Random(0).sample(statements, parser.parse_args().edits):
            file.write_text(found.string[: found.start()] + found.string[found.end() :])
            if checked := checked_modules(root):
                counts.append(len(checked))
            file.write_text(found.string)
    print("| edits that compile | that stay in their module | most modules checked again |")
    print("|--:|--:|--:|")
    print(f"| {len(counts)} | {counts.count(1)} | {max(counts)} |")


if __name__ == "__main__":
    main()
