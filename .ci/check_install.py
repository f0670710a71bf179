"""Run by a fresh install's Python, away from the checkout: the base install must be enough."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import timbrel

assert Path(timbrel.__file__).is_relative_to(sys.prefix), timbrel.__file__
for heavy in ("torch", "sklearn"):
    assert find_spec(heavy) is None, f"the base install brought in {heavy}"


def output_of(*arguments: str) -> str:
    return subprocess.check_output([Path(sys.prefix, "bin", "timbrel"), *arguments], text=True)


assert "listen" in output_of("--help")
assert "default" in output_of("models")
events = [json.loads(line) for line in output_of("demo", "--fast", "--jsonl").splitlines()]
heard = sorted({event["instrument"] for event in events if event["type"] == "start"})
assert heard, "nobody was heard in the demo"
print("The demo ran, and heard", ", ".join(heard))
