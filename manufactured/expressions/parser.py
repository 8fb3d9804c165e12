"""A whitelist parser from text to SymPy. Nothing that a file says is ever executed."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction

import sympy

from ...solver import InputError
from ...solver.spelling import nearest
from .notation import INVERTIBLE, plain, plain_name


class _Height(sympy.Symbol):
    """The coordinate z has its own class, since a plane case may call a parameter z."""


Z = _Height("z", real=True)
X, Y, PHI = (sympy.Symbol(name, real=True) for name in ("x", "y", "phi"))
R, KAPPA = (sympy.Symbol(name, positive=True) for name in ("r", "kappa"))
COORDINATES = frozenset([X, Y, Z, R, PHI])
AXES = X, Y, Z

NAMES: dict[str, sympy.Expr] = {
    "x": X, "y": Y, "z": Z, "r": R, "phi": PHI, "theta": PHI, "φ": PHI, "θ": PHI,
    "kappa": KAPPA, "κ": KAPPA, "pi": sympy.pi, "π": sympy.pi, "e": sympy.E,
}  # fmt: skip
FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in [*INVERTIBLE, "exp", "log", "sqrt", "atan2"]},
    **{arc + name: getattr(sympy, "a" + name) for name in INVERTIBLE for arc in ("a", "arc")},
    "arctan2": sympy.atan2,
    "ln": sympy.log,
    "abs": sympy.Abs,
    **dict.fromkeys(["fabs", "absolute"], sympy.Abs),
    **dict.fromkeys(["sign", "sgn"], sympy.sign),
    **dict.fromkeys(["pow", "power"], lambda base, exponent: _power(base, exponent)),
    **dict.fromkeys(["min", "minimum", "fmin", "min_value"], lambda *a: _extreme(sympy.Min, a)),
    **dict.fromkeys(["max", "maximum", "fmax", "max_value"], lambda *a: _extreme(sympy.Max, a)),
    "erf": sympy.erf,
    "erfc": sympy.erfc,
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "log10": lambda a: sympy.log(a, 10),
    "log2": lambda a: sympy.log(a, 2),
}
_OF_TWO, _OF_SEVERAL = ("atan2", "arctan2", "pow", "power", "hypot"), ("min", "max")
KINKS = sympy.Abs, sympy.sign, sympy.Min, sympy.Max

LONGEST_TEXT = 20_000
# SymPy takes milliseconds to look for a special value of a sine, so a longer text is spared that.
LONGEST_SIMPLIFIED_TEXT = 3_000
DEEPEST_NESTING = 40
HIGHEST_POWER = 200
LONGEST_NUMBER_BITS = 4_096
LONGEST_QUOTE = 60


def parse(text: str, parameters: frozenset[str] = frozenset()) -> sympy.Expr:
    """The expression in ``text``, whose names are coordinates, constants or ``parameters``."""
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the expression is longer than {LONGEST_TEXT} characters")
    source = plain(text)
    try:
        if "#" in source:
            raise SyntaxError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError):
        hint = "check its brackets, and write each product with *"
        raise InputError(f"{_quoted(text)} is not a mathematical expression: {hint}") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression has too many terms, or is nested too deeply") from None
    if re.search(r"\D\.\^", text) and _chains_powers(tree, source):
        raise InputError(
            "MATLAB reads a.^b.^c from the left, and others from the right; add brackets"
        )
    return _Builder(parameters, len(text) <= LONGEST_SIMPLIFIED_TEXT).build(tree.body, 0)


def _chains_powers(tree: ast.AST, source: str) -> bool:
    encoded = source.encode()
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            inner = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
            is_power = isinstance(inner, ast.BinOp) and isinstance(inner.op, ast.Pow)
            if is_power and b"(" not in encoded[node.left.end_col_offset : inner.col_offset]:
                return True
    return False


def _quoted(text: str) -> str:
    if len(text) > LONGEST_QUOTE:
        text = text[: LONGEST_QUOTE - 3] + "..."
    return repr(text)


def _shown(node: ast.expr) -> str:
    try:
        return _quoted(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a long part of the expression"


class _Builder:
    def __init__(self, parameters: frozenset[str], simplify: bool) -> None:
        self.simplify = simplify
        own = {plain_name(name): sympy.Symbol(name, real=True) for name in parameters}
        if len(own) < len(parameters):
            raise InputError("the names of two parameters are spellings of the same letter")
        self.names = NAMES | {"m_pi": sympy.pi} | own

    def build(self, node: ast.expr, depth: int) -> sympy.Expr:
        if depth > DEEPEST_NESTING:
            raise InputError(f"the expression is nested more than {DEEPEST_NESTING} deep")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if abs(number) > 1e300:
                    raise InputError("a number in the expression is too large")
                result = sympy.Rational(*Fraction(repr(number)).as_integer_ratio())
            case ast.Name(id=name):
                if name not in self.names:
                    hint = nearest(name, self.names) or "; the coordinates are x, y, z, r and phi"
                    if name in FUNCTIONS:
                        hint = "; write its argument in brackets"
                    raise InputError(f"unknown name {_quoted(name)}{hint}")
                return self.names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                result = self.build(operand, depth + 1)
                return -result if isinstance(sign, ast.USub) else result
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                result = sympy.Add(*self._chain(node, depth, ast.Add, ast.Sub, lambda a: -a))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                result = sympy.Mul(*self._chain(node, depth, ast.Mult, ast.Div, lambda a: 1 / a))
            case ast.BinOp(  # sin²(x)
                op=ast.Pow(),
                left=ast.Name(id=name) as function,
                right=ast.Call(func=ast.Constant(value=int()) as exponent) as call,
            ) if name in FUNCTIONS and name not in self.names:
                applied = self.build(ast.Call(function, call.args, call.keywords), depth + 1)
                result = _power(applied, self.build(exponent, depth + 1))
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                result = _power(self.build(base, depth + 1), self.build(exponent, depth + 1))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                result = _call(
                    name, (self.build(each, depth + 1) for each in arguments), self.simplify
                )
            case ast.Call(func=ast.Constant() | ast.BinOp() | ast.Call()):
                raise InputError(f"{_shown(node)} is not mathematics: write a product with *")
            case _:
                raise InputError(
                    f"{_shown(node)} is not mathematics: an expression may hold "
                    "numbers, coordinates, + - * / ^ and functions such as sin and exp"
                )
        return _finite(result, node)

    def _chain(
        self,
        node: ast.expr,
        depth: int,
        direct: type,
        inverse: type,
        invert: Callable[[sympy.Expr], sympy.Expr],
    ) -> list[sympy.Expr]:
        """The operands of a long sum or product, which Python's tree nests one in another."""
        operands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, direct | inverse):
            operand = self.build(node.right, depth + 1)
            if isinstance(node.op, inverse):
                operand = invert(operand)
            operands.append(operand)
            node = node.left
        return [*operands, self.build(node, depth + 1)]


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if exponent.is_number and abs(exponent) > HIGHEST_POWER:
        raise InputError(f"the exponent {float(exponent):g} is beyond the limit of {HIGHEST_POWER}")
    if isinstance(exponent, sympy.Rational) and exponent.q > 1000:
        # SymPy would try to take the root of a constant factor exactly, which need not end.
        factor = abs(base.as_independent(*base.free_symbols, as_Add=False)[0]) or 1
        scale = 1 if factor == 1 else sympy.Float(float(factor), 17) ** exponent
        result = scale * (base / factor) ** exponent
    else:
        result = base**exponent
    for number in result.atoms(sympy.Rational):
        if max(abs(number.p), number.q).bit_length() > LONGEST_NUMBER_BITS:
            raise InputError("a power in the expression has too many digits")
    if isinstance(result, sympy.Pow) and result.exp.is_number and abs(result.exp) > HIGHEST_POWER:
        raise InputError(f"the exponent {result.exp} is beyond the limit of {HIGHEST_POWER}")
    return result


def _extreme(kind: type[sympy.Min | sympy.Max], arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """SymPy would take long to compare each pair of expressions."""
    if all(each.is_number for each in arguments):
        extremum = min if kind is sympy.Min else max
        return extremum(arguments, key=float)
    return kind(*arguments, evaluate=False)


def _call(name: str, given: Iterable[sympy.Expr], simplify: bool) -> sympy.Expr:
    if name not in FUNCTIONS:
        hint = nearest(name, FUNCTIONS) or ": only mathematical ones such as sin and exp are known"
        if name in NAMES:
            hint = "; write a product with *"
        raise InputError(f"unknown function {_quoted(name)}{hint}")
    arguments = list(given)
    wanted = 2 if name in _OF_TWO else 1
    if any(word in name for word in _OF_SEVERAL):
        if len(arguments) < 2:
            raise InputError(f"{name} takes 2 or more arguments, not {len(arguments)}")
    elif len(arguments) != wanted:
        raise InputError(
            f"{name} takes {wanted} argument{'s' * (wanted - 1)}, not {len(arguments)}"
        )
    if not simplify and name in INVERTIBLE and not arguments[0].is_number:
        return FUNCTIONS[name](*arguments, evaluate=False)
    return FUNCTIONS[name](*arguments)


def _finite(result: sympy.Expr, node: ast.expr) -> sympy.Expr:
    """Checking each constant as it is built keeps towers like exp(exp(exp(99))) from growing."""
    if result.is_number:
        try:
            usable = math.isfinite(float(result))
        except (TypeError, OverflowError):
            usable = False
    else:
        usable = not result.has(sympy.zoo, sympy.nan, sympy.I)
    if not usable:
        raise InputError(f"{_shown(node)} is not a finite real number")
    return result
