"""Text files as editors and spreadsheets save them. Specs and site tables are read through this."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What word processors and web pages put in place of a space, a minus sign and nothing.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2212", "  -", "\ufeff\u200b\x1a")


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every Windows code page, so a wrong guess is harmless.
        return content.decode("cp1252", errors="replace")


def is_unicode(path: Path) -> bool:
    """Whether a file's letters beyond ASCII are known, and not guessed."""
    content = path.read_bytes()
    try:
        content.decode(_encoding_of(content[:4]))
    except UnicodeDecodeError:
        return False
    return True


def tidied(text: str) -> str:
    """The text with plain spaces and minus signs, and without invisible marks."""
    return text.translate(_LOOKALIKES)


def decoded(content: bytes) -> str:
    """A whole file's text, with Unix line ends."""
    text = _decode(content, _encoding_of(content[:4]))
    return tidied(re.sub(r"\r+\n?", "\n", text))


def decoded_lines(path: Path) -> Generator[str, None, None]:
    """The same line by line, for a file that may be too long to read whole."""
    with path.open("rb") as file:
        encoding = _encoding_of(file.read(4))
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    with path.open(encoding=encoding, errors=errors) as lines:
        for line in lines:
            if line.isascii() and "\x1a" not in line:
                yield line
            else:
                yield tidied(_decode(line.encode("utf-8", "surrogateescape"), "utf-8"))
