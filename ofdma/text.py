"""Text files as editors and spreadsheets save them."""

import codecs
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What word processors and web pages put in place of a space, a minus sign and nothing.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2212", "  -", "\ufeff\u200b\x1a")


def decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every Windows code page, so a wrong guess is harmless.
        text = content.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).translate(_LOOKALIKES)
