"""Turn what people type, or paste from a paper or a program, into the parser's plain notation."""

import keyword
import re
import unicodedata
from functools import lru_cache

from ...solver import InputError

_SIGNS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "-")
    | dict.fromkeys("·\N{MULTIPLICATION SIGN}\N{DOT OPERATOR}\N{ASTERISK OPERATOR}∙", "*")
    | dict.fromkeys("÷\N{FRACTION SLASH}\N{DIVISION SLASH}", "/")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}", " ")
)
_LIBRARIES = (
    "np",
    "numpy",
    "jnp",
    "math",
    "scipy",
    "special",
    "sp",
    "sym",
    "sympy",
    "ufl",
    "ngsolve",
)
INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
# No parameter may have one of these names.
RESERVED = {
    *("x", "y", "r", "phi", "theta", "φ", "θ", "kappa", "κ", "pi", "π", "e"),
    *("exp", "log", "ln", "sqrt", "abs", "atan2", "arctan2"),
    *(prefix + name for name in INVERTIBLE for prefix in ("", "a", "arc")),
}


@lru_cache(maxsize=4096)
def check_parameter(name: str) -> None:
    """The name must be in lower case, begin with a letter of any alphabet, and be unreserved."""
    typed = plain_name(name)
    usable = typed[:1].isalpha() and typed.isidentifier() and not keyword.iskeyword(typed)
    if not usable or name != name.lower() or plain(name) != typed:
        raise InputError(f"{name!r} cannot name a parameter: use letters and digits")
    if typed in RESERVED:
        raise InputError(f"{name!r} cannot name a parameter: it has a meaning already")


def plain_name(name: str) -> str:
    """Letters that look alike are one, as µ and μ are. Python's keyword lambda is λ."""
    return re.sub(r"\blambda\b", "λ", unicodedata.normalize("NFKC", name).lower())


def plain(text: str) -> str:
    """The text in lower case, with ** for powers, and with x, y and z for the coordinates."""
    if not text.isascii():
        text = _with_powers_and_fractions(text)
    text = " ".join(plain_name(text).translate(_SIGNS).split())
    text = re.sub(r"√ ?(\d+(?:\.\d+)?)(?![\d.]| ?[\^]| ?\*\*)", r"√(\1)", text)
    text = re.sub(r"√ ?\(", " sqrt(", text)
    text = re.sub(rf"(?<![\w.])(?:(?:{'|'.join(_LIBRARIES)})\.|std::)+(?=[a-z])", "", text)
    text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**")
    # x[0] counts from 0, as in UFL and NumPy, and x(:, 1) from 1, as in MATLAB.
    text = re.sub(r"\bx ?\[ ?(?:(?::|\.\.\.) ?, ?)?([012]) ?\]", lambda m: _axis(m, 0), text)
    return re.sub(r"\bx ?\( ?: ?, ?([123]) ?\)", lambda m: _axis(m, 1), text).strip()


def _axis(match: re.Match[str], first: int) -> str:
    return "xyz"[int(match[1]) - first] + " "


def _with_powers_and_fractions(text: str) -> str:
    """A run of superscripts is one exponent."""

    def of_kind(kind: str) -> str:
        found = (c for c in set(text) if unicodedata.decomposition(c).startswith(kind))
        return "".join(found)

    if raised := of_kind("<super>"):
        if re.search(rf"[{raised}]\s*(\.?\^|\*\*)|[{raised}][.\s]+[{raised}]", text):
            raise InputError("a superscript is followed by another power; add brackets")
        text = re.sub(f"[{raised}]+", r"^(\g<0>)", text)
    if fractions := of_kind("<fraction>"):
        text = re.sub(f"[{fractions}]", r"(\g<0>)", text)
    return text
