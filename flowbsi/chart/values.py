"""The values of chart expressions, and their functions. Every value has a bounded size."""

import json
import math
from collections.abc import Callable, Iterable
from typing import Any

MOST_ITEMS, LONGEST_TEXT, LARGEST_WHOLE, DEEPEST = 100_000, 10_000, 2**63, 10


class Fault(Exception):
    """What is wrong with an expression, as a sentence with no full stop."""


class List(tuple[Any, ...]):
    """It counts what is nested in it too, or `x = [x, x]` could double for ever at no cost."""

    weight: int
    depth: int

    def __new__(cls, items: Iterable[Any]) -> "List":
        made = super().__new__(cls, items)
        made.weight = sum(map(weight, made))
        made.depth = 1 + max((item.depth for item in made if isinstance(item, List)), default=0)
        if made.weight > MOST_ITEMS or made.depth > DEEPEST:
            raise Fault(f"a list may hold at most {MOST_ITEMS} items, nested {DEEPEST} deep")
        return made


def weight(value: Any) -> int:
    if isinstance(value, dict):
        return 1 + sum(map(weight, value.values()))
    return 1 + (value.weight if isinstance(value, List) else len(value) // 100 if isinstance(value, str) else 0)


def bounded(value: Any) -> Any:
    if isinstance(value, str) and len(value) > LONGEST_TEXT:
        raise Fault(f"a text may have at most {LONGEST_TEXT} characters")
    if isinstance(value, int) and abs(value) >= LARGEST_WHOLE:
        return float(value)
    return List(value) if type(value) is tuple else value


def from_json(value: Any) -> Any:
    """A list becomes a List, and an object a row of numbers and texts."""
    if isinstance(value, list):
        return List(map(from_json, value))
    if isinstance(value, dict):
        return {key: scalar(from_json(item)) for key, item in value.items()}
    if not isinstance(value, int | float | str):
        raise Fault("a value must be a number, text, a list or a row")
    return bounded(value)


def kind(value: Any) -> str:
    names = {str: "text", List: "a list", dict: "a row", bool: "true or false"}
    return names.get(type(value), "a number")


def scalar(value: Any) -> Any:
    if not isinstance(value, int | float | str):
        raise Fault(f"a number or text is needed here, not {kind(value)}")
    return int(value) if isinstance(value, bool) else value


def number(value: Any) -> Any:
    if not isinstance(value, int | float):
        raise Fault(f"a number is needed here, not {kind(value)}")
    return value


def whole(value: Any) -> int:
    if not float(number(value)).is_integer():
        raise Fault(f"a whole number is needed here, not {value}")
    return int(value)


def items(value: Any) -> List:
    if not isinstance(value, List):
        raise Fault(f"a list is needed here, not {kind(value)}")
    return value


def text(value: Any) -> str:
    if isinstance(value, List):
        return f"[{', '.join(map(text, value[:20]))}{', …' * (len(value) > 20)}]"[:LONGEST_TEXT]
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {text(item)}" for key, item in value.items())[:500] + "}"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def same(a: Any, b: Any) -> bool:
    """The key '1' is the 1 of a table's cell, or right answers would be scored wrong."""
    if isinstance(a, str) != isinstance(b, str) and {type(a), type(b)} <= {str, int, float}:
        return text(a) == text(b)
    return bool(a == b)


def is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def truth(value: Any) -> bool | float:
    """True, false, or NaN for what is not known, as from a gap in the data."""
    if isinstance(value, List | dict):
        raise Fault(f"{kind(value)} is neither true nor false. Test one of its items, or its len() or max()")
    return math.nan if is_nan(value) else bool(value)


def is_true(value: Any) -> bool:
    return truth(value) is True


def negation(value: Any) -> bool | float:
    return not known if isinstance(known := truth(value), bool) else known


def combined(terms: Iterable[Any], deciding: bool) -> bool | float:
    """`or` if true is deciding, and `and` if false is. No later term is looked at."""
    result: bool | float = not deciding
    for known in map(truth, terms):
        if known is deciding:
            return deciding
        result = result if isinstance(known, bool) else known
    return result


def among(item: Any, holder: Any) -> bool:
    return any(same(item, each) for each in holder) if isinstance(holder, List) else text(item) in holder


def columns(value: Any) -> set[str]:
    return (
        set(value) if isinstance(value, dict) else set().union(*map(columns, value if isinstance(value, List) else ()))
    )


def add(a: Any, b: Any) -> Any:
    if {type(a), type(b)} in ({str, int}, {str, float}):
        return text(a) + text(b)
    if type(a) is not type(b) and not (isinstance(a, int | float) and isinstance(b, int | float)):
        raise Fault(f"{kind(b)} cannot be added to {kind(a)}")
    return a + b


def multiply(a: Any, b: Any) -> Any:
    if isinstance(b, List | str):
        a, b = b, a
    if not isinstance(a, List | str):
        return number(a) * number(b)
    if weight(a) * whole(b) > 2 * MOST_ITEMS or (isinstance(a, str) and len(a) * b > LONGEST_TEXT):
        raise Fault(f"a list may hold at most {MOST_ITEMS} items, and a text {LONGEST_TEXT} characters")
    return a * max(0, int(b))


def index(holder: Any, key: Any) -> Any:
    if isinstance(holder, dict):
        if not isinstance(key, str) or key not in holder:
            raise Fault(f"the row has no column {text(key)!r}. It has: {', '.join(holder)}")
        return holder[key]
    if not isinstance(holder, List | str):
        raise Fault(f"{kind(holder)} has no items")
    if not -len(holder) <= whole(key) < len(holder):
        raise Fault(f"there is no item {text(key)} among {len(holder)}. The first is 0")
    return holder[int(key)]


def _numbers(*values: Any) -> list[Any]:
    return [number(value) for value in (items(values[0]) if len(values) == 1 else values)]


def _extreme(pick: Callable[[list[Any]], Any]) -> tuple[Callable[..., Any], int, int]:
    def function(*values: Any) -> Any:
        numbers = _numbers(*values)
        return math.nan if any(map(is_nan, numbers)) else pick(numbers)

    return function, 1, 99


def _round(value: Any, digits: Any = 0) -> Any:
    return value if is_nan(value) else round(number(value), min(max(whole(digits), -18), 18) or None)


def _range(*ends: Any) -> List:
    numbers = range(*map(whole, ends))
    return List(numbers[: MOST_ITEMS + 1])


def _row(**columns: Any) -> str:
    cells = {name: None if isinstance(v, float) and not math.isfinite(v) else scalar(v) for name, v in columns.items()}
    return json.dumps(cells, ensure_ascii=False)


def _real(function: Callable[[float], Any]) -> tuple[Callable[..., Any], int, int]:
    return lambda value: value if is_nan(value) else function(number(value)), 1, 1


#: Each with the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: _real(getattr(math, name)) for name in ("floor", "ceil", "sqrt", "exp", "log", "sin", "cos")},
    "isnan": (is_nan, 1, 1),
    "abs": _real(abs),
    "round": (_round, 1, 2),
    "min": _extreme(min),
    "max": _extreme(max),
    "sum": (lambda values: sum(_numbers(values)), 1, 1),
    "mean": (lambda values: sum(_numbers(values)) / len(values) if values else math.nan, 1, 1),
    "len": (lambda value: len(text(value) if isinstance(value, str | int | float) else items(value)), 1, 1),
    "range": (_range, 1, 3),
    "text": (text, 1, 1),
    "number": (lambda value: float(scalar(value)), 1, 1),
    "row": (_row, 0, 0),
}

#: These get the chart's generator first.
DRAWS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "random": (lambda draw: draw.random(), 0, 0),
    "uniform": (lambda draw, low, high: draw.uniform(number(low), number(high)), 2, 2),
    "normal": (lambda draw, mean, spread: draw.normal(number(mean), number(spread)), 2, 2),
    "exponential": (lambda draw, mean: draw.exponential(number(mean)), 1, 1),
    "randint": (lambda draw, low, high: int(draw.integers(whole(low), whole(high), endpoint=True)), 2, 2),
    "choice": (lambda draw, values: index(values, int(draw.integers(max(1, len(items(values)))))), 1, 1),
    "shuffle": (lambda draw, values: List(values[i] for i in draw.permutation(len(items(values)))), 1, 1),
}
