"""The small language of `running`, `cycle.while` and `formula`.

Python's parser reads the text, and only the forms that are listed here are turned into functions
of numpy columns. Nothing is passed to `eval`. Every value is a float, so each operation costs the
same whatever its operands are, and the limits on length and depth bound the whole.

A condition is 1, 0 or NaN, which means unknown. `and` and `or` give an answer whenever the known
operands decide it.
"""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from driftline.core import Floats, listed

from ..decode.words import code_of, name_of
from ..errors import shown

MOST_CHARACTERS = 1000
MOST_DEPTH = 50


class Operand(NamedTuple):
    """A name in an expression. One that is compared with text is read as a word's code."""

    name: str
    is_word: bool


Columns = Mapping[Operand, Floats]
_Term = Callable[[Columns], Any]  # gives a column, or one number for all its rows

_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "log": np.log,
    "min": np.minimum,
    "max": np.maximum,
}
_TRUTHS = {"true": 1.0, "false": 0.0}
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`""")
_STAND_IN = "_quoted_name_{}_"
_HINTS = (
    ("\N{NO-BREAK SPACE}", "It has a no-break space. Use plain spaces."),
    (r"(?<![=!<>])=(?!=)", "Write == to compare."),
    (r"&|\||!(?!=)|\b(AND|OR|NOT)\b", "Write and, or and not, in lower case."),
    (r"\^", "Write ** for a power."),
)


class Expression:
    """A checked expression. The constructor raises `ValueError`, in words that follow a key.

    >>> speed = Operand("speed", is_word=False)
    >>> Expression("speed > 5").evaluate({speed: np.array([0, 9, np.nan])})
    array([ 0.,  1., nan])
    """

    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"must be at most {MOST_CHARACTERS:,} characters long.")
        self._text = text
        self._quoted: dict[str, str] = {}  # the names in backticks, by what stands in for each
        self._source = _QUOTED.sub(self._stand_in, text.replace("\n", " ")).strip()
        self.operands: list[Operand] = []
        tree = self._parse()
        self._words = self._compared_with_text(tree)
        self._term = self._build(tree)
        self._is_condition = _is_condition(tree)
        if not self.operands:
            raise ValueError("names no field, so it would never change.")

    def __reduce__(self) -> tuple[Any, ...]:
        """Its functions cannot be pickled, so a copy is parsed again."""
        return parsed, (self._text,)

    def evaluate(self, columns: Columns) -> Floats:
        """A value for each row. It is NaN where an operand is missing or the result not finite."""
        with np.errstate(all="ignore"):
            return np.asarray(self._term(columns), np.float64)

    def holds(self, columns: Columns) -> Floats:
        """As a condition: 1, 0 or NaN for each row. Any number but 0 counts as true."""
        values = self.evaluate(columns)
        return values if self._is_condition else _truth(values)

    def _stand_in(self, match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        stand_in = _STAND_IN.format(len(self._quoted))
        self._quoted[stand_in] = match[1]
        return stand_in

    def _parse(self) -> ast.expr:
        too_deep = ValueError(f"must have at most {MOST_DEPTH} operations inside one another.")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self._source, mode="eval").body
        except (SyntaxError, ValueError):
            hint = self._hint() or "Put text in 'quotes', and a name with spaces in `backticks`."
            raise ValueError(f"cannot be read as an expression. {hint}") from None
        except (RecursionError, MemoryError):
            raise too_deep from None
        level: list[ast.AST] = [tree]
        for _ in range(MOST_DEPTH + 2):  # a name and its context are the last two levels
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise too_deep
        return tree

    def _hint(self) -> str:
        bare = _QUOTED.sub("", self._text)
        return next((hint for pattern, hint in _HINTS if re.search(pattern, bare)), "")

    def _written(self, node: ast.AST) -> str:
        """The node as it was typed. The tree's own names are normalised, which changes a µ."""
        return ast.get_source_segment(self._source, node) or ""

    def _refusal(self, node: ast.AST, reason: str) -> ValueError:
        text = self._written(node)
        for stand_in, name in self._quoted.items():
            text = text.replace(stand_in, f"`{name}`")
        return ValueError(f"has {shown(text)}, {reason}".strip())

    def _path(self, node: ast.AST) -> str | None:
        """The name or path that the node is, if it is one."""
        match node:
            case ast.Name(id=name) if name.lower() not in _TRUTHS:
                return self._quoted.get(name) or self._written(node)
            case ast.Attribute(value=parent, attr=name) if path := self._path(parent):
                member = self._written(node).rpartition(".")[2].strip()
                return f"{path}.{self._quoted.get(name, member)}"
            case ast.Subscript(value=parent, slice=ast.Constant(value=int(index))) if (
                path := self._path(parent)
            ):
                return f"{path}[{index}]"
        return None

    def _compared_with_text(self, tree: ast.expr) -> set[str]:
        words = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare):
                sides = [one for side in (node.left, *node.comparators) for one in _members(side)]
                if any(map(_is_text, sides)):
                    words |= {path for side in sides if (path := self._path(side))}
        return words

    def _column(self, name: str) -> _Term:
        operand = Operand(name, name in self._words)
        if operand not in self.operands:
            self.operands.append(operand)
        return lambda columns: columns[operand]

    def _build(self, node: ast.expr) -> _Term:
        if path := self._path(node):
            if path in self._words:
                raise self._refusal(node, "which it uses both as a number and as text.")
            return self._column(path)
        match node:
            case ast.Name(id=name):
                return _constant(_TRUTHS[name.lower()])
            case ast.Constant(value=int(value) | float(value)):
                if not abs(value) < 1e308:
                    raise self._refusal(node, "which is too large a number.")
                return _constant(value)
            case ast.Constant(value=str()):
                raise self._refusal(node, "but text can only be compared, with ==, != or in.")
            case ast.UnaryOp(op=ast.UAdd()):
                return self._build(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return _applied(np.negative, [self._build(node.operand)])
            case ast.UnaryOp(op=ast.Not()):
                return _negated(self._condition(node.operand))
            case ast.BinOp(op=operator) if type(operator) in _ARITHMETIC:
                sides = [self._build(node.left), self._build(node.right)]
                return _applied(_ARITHMETIC[type(operator)], sides)
            case ast.BoolOp(op=operator):
                join = _all if isinstance(operator, ast.And) else _any
                return join([self._condition(value) for value in node.values])
            case ast.Compare():
                pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
                return _all([self._compare(node, operator, *sides) for operator, sides in pairs])
            case ast.Call():
                return self._call(node)
        raise self._refusal(node, f"which an expression cannot hold. {self._hint()}")

    def _condition(self, node: ast.expr) -> _Term:
        term = self._build(node)
        return term if _is_condition(node) else lambda columns: _truth(term(columns))

    def _call(self, node: ast.Call) -> _Term:
        function = _FUNCTIONS.get(node.func.id) if isinstance(node.func, ast.Name) else None
        if function is None:
            raise self._refusal(node.func, f"but the functions are {listed(_FUNCTIONS)}.")
        takes_one = function.nin == 1
        if node.keywords or not node.args or takes_one != (len(node.args) == 1):
            count = "one value" if takes_one else "two or more values"
            raise self._refusal(node, f"but that function takes {count}.")
        return _applied(function, [self._build(argument) for argument in node.args])

    def _compare(
        self, whole: ast.Compare, operator: ast.cmpop, left: ast.expr, right: ast.expr
    ) -> _Term:
        if isinstance(operator, ast.In | ast.NotIn):
            members = _members(right)
            if not members or (members == [right] and not isinstance(right, ast.Constant)):
                raise self._refusal(whole, "but `in` needs a list, such as ('AUTO', 'SEMI').")
            found = _any([self._compare(whole, ast.Eq(), left, member) for member in members])
            return found if isinstance(operator, ast.In) else _negated(found)
        if type(operator) not in _COMPARISONS:
            raise self._refusal(whole, "which an expression cannot hold. Write == or !=.")
        build = self._build
        if any(_is_text(side) or self._path(side) in self._words for side in (left, right)):
            if not isinstance(operator, ast.Eq | ast.NotEq):
                raise self._refusal(whole, "but text can only be compared with ==, != or in.")
            build = self._word
        return _compared(_COMPARISONS[type(operator)], build(left), build(right))

    def _word(self, node: ast.expr) -> _Term:
        if path := self._path(node):
            if path not in self._words:
                raise self._refusal(node, "which is a number here, but is compared with text.")
            return self._column(path)
        if not isinstance(node, ast.Constant):
            raise self._refusal(node, "which is compared with text, but is not a name or text.")
        if (word := name_of(node.value)) is None:
            raise self._refusal(node, "but an empty value counts as missing, and equals nothing.")
        return _constant(code_of(word.casefold()))


@lru_cache(1024)
def parsed(text: str) -> Expression:
    return Expression(text)


def check_expression(text: str) -> str:
    parsed(text)
    return text


def _members(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple | ast.List | ast.Set) else [node]


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _is_condition(node: ast.expr) -> bool:
    """Whether it can only be 1, 0 or NaN."""
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)


def _constant(value: float) -> _Term:
    number = np.float64(value)
    return lambda columns: number


def _truth(values: Floats) -> Floats:
    return np.asarray(np.abs(np.sign(values)))


def _applied(function: np.ufunc, terms: Sequence[_Term]) -> _Term:
    def apply(columns: Columns) -> Any:
        values = [term(columns) for term in terms]
        result = function(*values) if function.nin == 1 else reduce(function, values)
        known = np.isfinite(result)
        if function is np.power:  # which gives 1 for NaN ** 0, and for 1 ** NaN
            known &= ~np.isnan(values[0] + values[1])
        return np.where(known, result, math.nan)

    return apply


def _compared(function: np.ufunc, left: _Term, right: _Term) -> _Term:
    def compare(columns: Columns) -> Any:
        first = left(columns)
        second = right(columns)
        return np.where(np.isnan(first - second), math.nan, function(first, second))

    return compare


def _negated(term: _Term) -> _Term:
    return lambda columns: 1 - term(columns)


def _all(terms: Sequence[_Term]) -> _Term:
    return _decided_by(0.0, terms)


def _any(terms: Sequence[_Term]) -> _Term:
    return _decided_by(1.0, terms)


def _decided_by(answer: float, terms: Sequence[_Term]) -> _Term:
    """`answer` if any term gives it; else unknown if any is unknown; else the other answer."""

    def join(first: Any, second: Any) -> Any:
        return np.where((first == answer) | (second == answer), answer, first * second)

    if len(terms) == 1:
        return terms[0]
    return lambda columns: reduce(join, [term(columns) for term in terms])
