"""Fingerprints of code and files, for caches that must never serve a stale result."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]


@cache
def code_digest(module: str) -> str:
    """Of a module of this package, and all here that it imports. Comments do not count."""
    trees: dict[str, str] = {}
    waiting = [module]
    while waiting:
        path = _ROOT.joinpath(*(name := waiting.pop()).split(".")).with_suffix(".py")
        if name in trees or not name.startswith(f"{__package__}.") or not path.exists():
            continue
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module:
                waiting += [node.module, *(f"{node.module}.{item.name}" for item in node.names)]
            elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        trees[name] = ast.unparse(tree)
    return text_digest(trees[name] for name in sorted(trees))


def files_digest(places: Iterable[Path]) -> str:
    """Of the names and contents of files, and of all under folders, wherever those lie."""
    lines = []
    for place in places:
        for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
            if not path.is_dir():
                with path.open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").hexdigest()
                lines.append(f"{path.relative_to(place).as_posix()} {content}")
    return text_digest(lines)


def text_digest(lines: Iterable[str]) -> str:
    """Of some lines, in order."""
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()[:16]
