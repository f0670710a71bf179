"""The page in one piece, and the policy that lets it run nothing else."""

import base64
import hashlib
from importlib.resources import files

_STYLES = ["monitor.css", "sheet.css"]
_SCRIPTS = [
    "elements.js",
    "drawing.js",
    "sheet.js",
    "panel.js",
    "stage.js",
    "metre.js",
    "monitor.js",
]
"""Each uses only those before it."""


def build_page() -> tuple[bytes, str]:
    """The HTML with its style and script inside, and its Content-Security-Policy."""
    html, style, script = _joined(["monitor.html"]), _joined(_STYLES), _joined(_SCRIPTS)
    html = html.replace("<style></style>", f"<style>{style}</style>")
    html = html.replace("<script></script>", f"<script>{script}</script>")
    policy = (
        f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    )
    return html.encode(), policy


def _joined(names: list[str]) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
