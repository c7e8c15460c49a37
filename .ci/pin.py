"""Rewrites the requirements files from pyproject.toml, at the versions installed in this venv."""

import tomllib
from collections.abc import Iterable
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parent.parent
HEADER = "# Written by .ci/pin.py from pyproject.toml."


def pins(requirements: Iterable[str]) -> set[str]:
    found, seen = set(), set()
    waiting = [Requirement(text) for text in requirements]
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        if (name, frozenset(wanted.extras)) in seen:
            continue
        seen.add((name, frozenset(wanted.extras)))
        installed = distribution(name)
        # Without its local part, a pin of torch is met by the CPU build and the CUDA build alike.
        found.add(f"{name}=={Version(installed.version).public}")
        for need in map(Requirement, installed.requires or []):
            extras = ["", *wanted.extras]
            if not need.marker or any(need.marker.evaluate({"extra": e}) for e in extras):
                waiting.append(need)
    return found


def write(path: str, lines: Iterable[str]) -> None:
    (ROOT / path).write_text("\n".join([HEADER, *lines, ""]))


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    product = pins(project["dependencies"] + extras["clouds"])
    tests = pins(extras["test"]) - product
    write("requirements.txt", sorted(product))
    write("tests/requirements.txt", ["-r ../requirements.txt", *sorted(tests)])
    lint = pins(extras["lint"]) - product - tests
    write(".ci/requirements.txt", ["-r ../tests/requirements.txt", *sorted(lint)])
