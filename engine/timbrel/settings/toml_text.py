"""TOML as people's editors save it, with limits."""

import codecs
import re
import tomllib
from typing import Any

from timbrel_models.errors import UsageError

MAX_BYTES = 256 * 2**10
MAX_KEY_PARTS = 16

# tomllib takes minutes over a key of many thousand parts.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def parse_toml(data: bytes) -> dict[str, Any]:
    """The table in a file's first MAX_BYTES + 1 bytes. Raises UsageError with the cause."""
    if len(data) > MAX_BYTES:
        raise UsageError(f"it may be {MAX_BYTES // 2**10} KiB at most")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = re.sub(r"\r\n?", "\n", data.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeError:
        raise UsageError("it is not UTF-8 text; save it as that") from None
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError("it is nested too deeply") from None
    except ValueError as error:
        pasted = re.search("[\u2018\u201c\u00a0]", text)
        hint = "; use plain quotes and spaces, not curly or no-break ones" if pasted else ""
        raise UsageError(f"it is not valid TOML: {error}{hint}") from None
