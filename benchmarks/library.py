"""Chains of iterator adapters beside the loops that they stand for, and a `Map` of keys whose `hash` collides."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

MANIFEST = Path(__file__).with_suffix("") / "Cursive.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as target:
        command = ["cursive", "bench", "-q", "--diagnostic-format=json", "--manifest-path", MANIFEST]
        command += ["--target-dir", target]
        environment = os.environ | {"CURSIVE_DAEMON": "0"}
        printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    medians = {each["bench"].removeprefix("lib::"): each["median_ns"] for each in map(json.loads, printed.splitlines())}
    print("| benchmark | against its baseline |\n|---|--:|")
    for name, median in medians.items():
        if baseline := medians.get(f"{name}_baseline"):
            print(f"| `{name}` | {median / baseline:.2f} |")


if __name__ == "__main__":
    main()
