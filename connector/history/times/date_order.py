"""Works out whether dates such as 03/04/26 have the day, the month or the year first."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from ...decode.dates import DATE, DAY, AmbiguousDate, split
from ...decode.times import TimeReader
from .keys import TimeKeys, read_all

CLEARLY = math.log(10)  # one step that is ten times further from the usual one
ORDERS = ("day_first", "month_first", "year_first")
_ORDER_HINTS = {
    "year_first": r"(yy|jj|aa)[-/. ]?mm[-/. ]?(dd|tt|jj)",
    "day_first": r"(dd|tt|jj|gg)[-/. ]?mm[-/. ]?(yy|jj|aa)|\bd/m/y",
    "month_first": r"mm[-/. ]?dd[-/. ]?yy|\bm/d/y",
}


def date_of(text: str) -> str | None:
    """The date part of a written time, if it has one."""
    try:
        return split(text)[0]
    except ValueError:
        return None


def choose_order(
    found: TimeKeys, reader: TimeReader, texts: Sequence[str], hints: str, known: Sequence[int] = ()
) -> None:
    """Add `date_order` to `found`, if the form of these dates leaves it open.

    Each kind of evidence narrows the possible orders in turn: which of them give valid dates, what
    the header (`hints`) says, which give evenly spaced times, which agree with `known` times from
    elsewhere in the file, and which are not in the future.
    """
    dated = (text for text in texts if (date := date_of(text)) and _open_orders(date))
    if not (example := next(dated, None)):
        return
    date = date_of(example) or ""
    possible = _open_orders(date)
    series = {order: read_all(replace(reader, date_order=order), texts) for order in possible}
    most = max(map(len, series.values()))
    orders = [order for order in possible if len(series[order]) == most]
    why = "the only order in which these are dates"
    hinted = [order for order in orders if re.search(_ORDER_HINTS[order], hints, re.IGNORECASE)]
    agreeing = [order for order in orders if _near(series[order], known)] or orders
    if len(orders) > 1 and len(hinted) == 1 and hinted[0] in agreeing:  # a header may be stale
        orders = hinted
        why = "as the header says"
    if "." in date and orders[:2] == ["day_first", "month_first"]:
        orders.remove("month_first")
        why = "as is usual with points"
    if len(orders) > 1:
        costs = {order: irregularity(series[order]) for order in orders}
        orders = [order for order in orders if costs[order] < min(costs.values()) + CLEARLY]
        why = "the order in which the times are evenly spaced"
    if len(orders) > 1:
        orders = [order for order in orders if order in agreeing] or orders
        why = "the order that agrees with another time in the file"
    if len(orders) > 1:
        next_year = time.time_ns() + 366 * DAY
        orders = [o for o in orders if max(series[o], default=0) < next_year] or orders
        why = "in another order, these dates are still to come"
    if len(orders) > 1:
        found.settled = False
        why = f"a guess: {date} could also be {' or '.join(orders[1:])}"
        differ = series.get("day_first") != series.get("month_first")
        if differ and orders[:2] == ["day_first", "month_first"]:
            found.doubt = str(AmbiguousDate(example))
            if re.search(r"(?i)\d ?[ap]m\b", example):  # most such clocks are American
                orders = orders[1:]
                why = f"a guess: {date} could also be day_first"
    found.add("date_order", orders[0], why)


def _near(times: Sequence[int], known: Sequence[int]) -> bool:
    """Whether the first or the last is within a day, as in any zone, of a known time."""
    ends = [min(times), max(times)] if times else []
    return any(abs(end - other) <= DAY for end in ends for other in known)


def _open_orders(date: str) -> list[str]:
    """The orders in which a date could be meant, the commonest first. Empty if it is plain."""
    match = DATE.fullmatch(date)
    if not match or match["packed"] or not match["first"].isdecimal() or len(match["first"]) > 2:
        return []
    orders = ["day_first"]
    if match["second"].isdecimal():
        orders.append("month_first")
    if len(match["third"]) < 3:
        orders.append("year_first")
    return orders if len(orders) > 1 else []


def irregularity(times: Sequence[int]) -> float:
    """How unevenly times are spaced. It is 0 if all the steps are equal, and at most a month."""
    steps = [b - a for a, b in pairwise(sorted(set(times)))]
    usual = min(median(steps or [1]), 31 * DAY)
    return sum(abs(math.log(step / usual)) for step in steps)
