"""Tables for a paper: booktabs, and columns of numbers for pgfplots."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest

SIGNS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # After the end of a row, these would be taken for its options.
    "[": "{[}",
    "*": "{*}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}
GREEK = set("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ")
# So that a paper which does not load booktabs still compiles.
FALLBACKS = [rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")]


def _sign(sign: str) -> str:
    """Whatever a user's name holds, pdflatex must be able to set it."""
    if sign in GREEK:
        name = unicodedata.name(sign).split()[-1].lower().replace("lamda", "lambda")
        if sign.isupper():
            name = name.capitalize()
        return rf"$\{name}$"
    if sign in SIGNS:
        return SIGNS[sign]
    if sign.isascii():
        return sign if sign.isprintable() else " "
    plain = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return escaped(plain) or "?"


def escaped(text: str) -> str:
    return "".join(map(_sign, text))


def latex_cell(text: str) -> str:
    """Numbers, powers and bounds are set as mathematics. A leading space indents."""
    if text.startswith(" "):
        return rf"\quad {escaped(text.strip())}"
    if number := re.fullmatch(r"(>= )?(-?[\d.]+)(?:e([-+]\d+))?", text):
        sign = r"\ge " * bool(number[1])
        power = number[3] and rf" \cdot 10^{{{int(number[3])}}}"
        return f"${sign}{number[2]}{power or ''}$"
    if power := re.fullmatch(r"(.*: )(\S+)\^(\S+)", text):
        base = power[2] if len(power[2]) == 1 else rf"\mathrm{{{power[2]}}}"
        return f"{escaped(power[1])}${base}^{{{power[3]}}}$"
    return escaped(text)


def booktabs(rows: Sequence[Sequence[str]], alignment: str, caption: str) -> str:
    """One table. The first of the ``rows`` is its head."""
    head, *body = rows
    lines = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
    lines += [" & ".join(map(escaped, head)) + r" \\", r"\midrule"]
    lines += [" & ".join(map(latex_cell, row)) + r" \\" for row in body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"])


def latex_file(tables: Iterable[str], origin: str) -> str:
    return "\n".join(
        [f"% {_plain(origin)}", r"% For \usepackage{booktabs}.", *FALLBACKS, *tables, ""]
    )


def _plain(origin: str) -> str:
    return origin.encode("ascii", "backslashreplace").decode()


def pgfplots_csv(columns: Iterable[tuple[str, Sequence[float | None]]], origin: str) -> str:
    """A comment, a line of distinct names that TeX can read, and numbers. A gap is nan."""

    def number(value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return "nan"
        return f"{value:.10g}"

    table: dict[str, Sequence[float | None]] = {}
    for given, values in columns:
        name = stem = re.sub(r"[^A-Za-z0-9.]+", "-", given).strip("-") or "column"
        for count in range(2, len(table) + 2):
            if name in table:
                name = f"{stem}-{count}"
        table[name] = values
    rows = (",".join(map(number, row)) for row in zip_longest(*table.values()))
    return "\n".join([f"# {_plain(origin)}", ",".join(table), *rows, ""])
