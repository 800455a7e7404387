"""Text and numbers as LaTeX that compiles with no package. `latex_tables` calls this."""

import re
import unicodedata

_MARKS = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "[": "{[}",  # after the \\ of the row above, these two would be its arguments
    "*": "{*}",
}
_BY_UNICODE_NAME = {
    "PLUS-MINUS SIGN": r"$\pm$",
    "MULTIPLICATION SIGN": r"$\times$",
    "MINUS SIGN": "$-$",
    "MIDDLE DOT": r"$\cdot$",
    "DEGREE SIGN": r"$^\circ$",
    "INFINITY": r"$\infty$",
    "LESS-THAN OR EQUAL TO": r"$\leq$",
    "GREATER-THAN OR EQUAL TO": r"$\geq$",
    "NOT EQUAL TO": r"$\neq$",
    "ALMOST EQUAL TO": r"$\approx$",
    "RIGHTWARDS ARROW": r"$\to$",
    "FRACTION SLASH": "/",
    "EN DASH": "--",
    "EM DASH": "---",
    "LEFT SINGLE QUOTATION MARK": "`",
    "RIGHT SINGLE QUOTATION MARK": "'",
    "LEFT DOUBLE QUOTATION MARK": "``",
    "RIGHT DOUBLE QUOTATION MARK": "''",
    "LATIN SMALL LETTER SHARP S": r"\ss{}",
    "LATIN SMALL LETTER AE": r"\ae{}",
    "LATIN SMALL LETTER O WITH STROKE": r"\o{}",
    "LATIN SMALL LETTER L WITH STROKE": r"\l{}",
    "LATIN CAPITAL LETTER AE": r"\AE{}",
    "LATIN CAPITAL LETTER O WITH STROKE": r"\O{}",
    "LATIN CAPITAL LETTER L WITH STROKE": r"\L{}",
}
_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u"},
    **{"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"},
}
"""By combining character: LaTeX's command for it."""

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = "AB..EZH.IK.MN.O.P..T..X.."
"""In the same order: the Latin capital that stands for a Greek one, or a dot."""


def _greek_letters() -> dict[str, str]:
    """Unicode has both cases in the order of the alphabet. LaTeX lacks those that look Latin."""
    letters = {}
    for k, name in enumerate(_GREEK.split()):
        letters[chr(0x3B1 + k)] = "o" if name == "omicron" else f"$\\{name}$"
        if name != "varsigma":
            latin = _CAPITALS[k]
            letters[chr(0x391 + k)] = f"$\\{name.title()}$" if latin == "." else latin
    return letters


_KNOWN = _MARKS | _greek_letters()
_KNOWN |= {unicodedata.lookup(name): latex for name, latex in _BY_UNICODE_NAME.items()}


def text(plain: str) -> str:
    """Any text. A letter that plain LaTeX lacks is written as its code, like U+4E2D."""
    return "".join(map(_character, unicodedata.normalize("NFC", plain)))


def _character(character: str) -> str:
    if character in _KNOWN:
        return _KNOWN[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if character != (simpler := unicodedata.normalize("NFKD", character)):
        if unicodedata.decomposition(character).startswith(("<super>", "<sub>")):
            mark = "^" if "<super>" in unicodedata.decomposition(character) else "_"
            return rf"${{}}{mark}{{\mbox{{\scriptsize {text(simpler)}}}}}$"
        if len(simpler) == 2 and simpler[0].isascii() and simpler[1] in _ACCENTS:
            return f"\\{_ACCENTS[simpler[1]]}{{{_character(simpler[0])}}}"
        if not any(map(unicodedata.combining, simpler)):
            return "".join(map(_character, simpler))
    return f"U+{ord(character):04X}"


def number(cell: str) -> str:
    """A cell of results as `text_tables` words it, such as 1.2e-09 ± 3.0e-10 (2.1x) (n=12)."""
    if cell == "-":
        return "--"
    cell = re.sub(r"e([-+]\d+)", lambda found: rf"\cdot 10^{{{int(found[1])}}}", cell)
    for plain, latex in [("±", r"\pm"), (",", "{,}"), (" (", r"\ ("), ("x)", r"\times)")]:
        cell = cell.replace(plain, latex)
    return f"${cell}$"
