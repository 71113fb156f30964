"""Dates and times as people write them. What could be two dates is never guessed at."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Literal, get_args

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS: frozenset[DateOrder] = frozenset(get_args(DateOrder))

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?)?(z?)")
_CLOCK = re.compile(
    r"(?:[\s,t_]|\sat\s)+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(\s+\d{4})?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.:_ ]) ?(\d\d?)\2 ?(\d{1,4})\.?")


def read_moment(text: str, orders: frozenset[DateOrder] = ORDERS) -> datetime:
    """`orders` are those that a numeric date may be in. Raises `ValueError`."""
    found = _readings(text)
    moments = {moment for order, moment in found.items() if order in orders}
    if len(set(found.values())) == 1 and len(found) == len(ORDERS):
        return found["ymd"]
    if len(moments) == 1:
        return moments.pop()
    if moments:
        dates = " or ".join(f"{it.day} {it:%B %Y}" for it in sorted(moments))
        raise ValueError(f"{text!r} could be {dates}; write the year first, as in 2026-03-04")
    if found:
        raise ValueError(f"{text!r} is not in the order that is asked for, or that others have")
    raise ValueError(f"{text[:60]!r} is not a time; write it as in 2026-03-04T10:15:00Z")


def common_orders(texts: Iterable[str]) -> frozenset[DateOrder]:
    """Those that every date of a file fits. One 13/04/2026 settles all the others."""
    orders = ORDERS
    for text in texts:
        orders = orders.intersection(_readings(text) or orders)
    return orders


def _readings(text: str) -> dict[DateOrder, datetime]:
    """What it means in each order that it fits."""
    text = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    day = text[: clock.start()] + (clock[9] or "") if clock else text
    readings = {}
    for order in ORDERS:
        with suppress(ValueError, OverflowError):
            moment = datetime.combine(_date(day, order), _time(clock))
            readings[order] = moment.astimezone(UTC)
    return readings


def _date(text: str, order: DateOrder) -> date:
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, middle, last = numeric.groups()
        if len(first) == 4:
            order = "ymd"
        elif mark == "." and len(last) == 4 and int(middle) <= 12:  # Nobody writes month.day.year.
            order = "dmy"
        parts = dict(zip(order, (first, middle, last), strict=True))
        return _dated(parts["y"], int(parts["m"]), parts["d"])

    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text))
    names, numbers = ([it for it in words if it.isdecimal() == kind] for kind in (False, True))
    if len(names) != 1 or len(names[0]) < 3 or len(numbers) != 2:
        raise ValueError(text)
    (month,) = (at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(names[0]))
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _dated(year, month, day)


def _dated(year: str, month: int, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return date(century + int(year), month, int(day))


def _time(clock: re.Match[str] | None) -> time:
    if clock is None:
        return time(tzinfo=UTC)
    hours, minutes, seconds, fraction, half, sign, *zone, _ = clock.groups("0")
    hour = int(hours)
    if half in ("a", "p"):
        if not 1 <= hour <= 12:
            raise ValueError(hours)
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = timedelta(hours=int(zone[0]), minutes=int(zone[1])) * (-1 if sign == "-" else 1)
    return time(hour, int(minutes), int(seconds), int(f"{fraction:0<6}"[:6]), timezone(offset))
