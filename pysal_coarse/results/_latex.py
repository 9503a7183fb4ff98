"""Users' text and numbers as LaTeX that pdflatex compiles without any package."""

import re
import unicodedata

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " o pi rho varsigma sigma tau upsilon phi chi psi omega"
# The other capitals look like Latin letters, and have no command.
_CAPITALS = r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T"
_CAPITALS += r" \Upsilon \Phi X \Psi \Omega"
_SYMBOLS = {"\u2264": "leq", "\u2265": "geq", "\u2260": "neq", "\u2248": "approx"}
_NUMBER = re.compile(r"[-\d.,e+ ]*\d[-\d.,e+ ]*")


def _replacements() -> dict[int, str]:
    table = {character: "\\" + character for character in "&%$#_{}"}
    table |= {character: "{" + character + "}" for character in "[]*"}
    table |= {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "\u2212": "$-$",
    }
    table |= {chr(code): " " for code in range(32)}
    table |= {symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()}
    for offset, (small, capital) in enumerate(zip(_GREEK.split(), _CAPITALS.split(), strict=True)):
        table[chr(0x3B1 + offset)] = "$o$" if small == "o" else f"$\\{small}$"
        table[chr(0x391 + offset)] = f"${capital}$" if len(capital) > 1 else capital
    for code in range(0x386, 0x3CF):  # Greek letters with accents
        table.setdefault(chr(code), table.get(unicodedata.normalize("NFD", chr(code))[0], ""))
    return str.maketrans(table)


_REPLACEMENTS = _replacements()


def escape(text: str) -> str:
    """Return LaTeX that prints the text."""
    return text.translate(_REPLACEMENTS)


def cell(text: str) -> str:
    """Escape a cell, and give a number true minus signs."""
    is_number = _NUMBER.fullmatch(text.strip("()[]"))
    return escape(text).replace("-", "$-$") if is_number else escape(text)
