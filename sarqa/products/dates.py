"""Parsing dates and times as people write them. An ambiguous date is refused, never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Literal, get_args

DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDERS: frozenset[DateOrder] = frozenset(get_args(DateOrder))

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?)?(z?)")
_CLOCK = re.compile(
    r"(?:[\s,t_]|\sat\s)+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(\s+\d{4})?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.:_ ]) ?(\d\d?)\2 ?(\d{1,4})\.?")


def parse_time(text: str, orders: frozenset[DateOrder] = DATE_ORDERS) -> datetime:
    """Parse a date and time, or raise `ValueError`. A numeric date must be in one of `orders`."""
    by_order = _moments_by_order(text)
    moments = {moment for order, moment in by_order.items() if order in orders}
    same_in_every_order = len(set(by_order.values())) == 1 and len(by_order) == len(DATE_ORDERS)
    if same_in_every_order:
        return by_order["ymd"]
    if len(moments) == 1:
        return moments.pop()
    if moments:
        dates = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in sorted(moments))
        raise ValueError(f"{text!r} could be {dates}; write the year first, as in 2026-03-04")
    if by_order:
        raise ValueError(f"{text!r} is not in the order that is asked for, or that others have")
    raise ValueError(f"{text[:60]!r} is not a time; write it as in 2026-03-04T10:15:00Z")


def common_orders(texts: Iterable[str]) -> frozenset[DateOrder]:
    """Return the orders that fit every date of a file.

    For example, one 13/04/2026 shows that all the other dates have the day first.
    """
    orders = DATE_ORDERS
    for text in texts:
        orders = orders.intersection(_moments_by_order(text) or orders)
    return orders


def _moments_by_order(text: str) -> dict[DateOrder, datetime]:
    """Return the time in UTC that a text means, for each date order that it fits."""
    text = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    date_text = text
    if clock:
        trailing_year = clock[9] or ""  # As in "Mar 14 15:05:00 2026".
        date_text = text[: clock.start()] + trailing_year
    moments = {}
    for order in DATE_ORDERS:
        with suppress(ValueError, OverflowError):
            moment = datetime.combine(_parse_date(date_text, order), _parse_time(clock))
            moments[order] = moment.astimezone(UTC)
    return moments


def _parse_date(text: str, order: DateOrder) -> date:
    if numeric := _NUMERIC.fullmatch(text):
        first, separator, middle, last = numeric.groups()
        if len(first) == 4:
            order = "ymd"
        elif separator == "." and len(last) == 4 and int(middle) <= 12:
            order = "dmy"  # Nobody writes month.day.year.
        parts = dict(zip(order, (first, middle, last), strict=True))
        return _make_date(parts["y"], int(parts["m"]), parts["d"])

    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text))
    names = [word for word in words if not word.isdecimal()]
    numbers = [word for word in words if word.isdecimal()]
    if len(names) != 1 or len(names[0]) < 3 or len(numbers) != 2:
        raise ValueError(text)
    (month,) = (
        number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(names[0])
    )
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    return _make_date(year, month, day)


def _make_date(year: str, month: int, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 69 else 1900
    return date(full_year, month, int(day))


def _parse_time(clock: re.Match[str] | None) -> time:
    if clock is None:
        return time(tzinfo=UTC)
    hours, minutes, seconds, fraction, am_pm, sign, zone_hours, zone_minutes, _ = clock.groups("0")
    hour = int(hours)
    if am_pm in ("a", "p"):
        if not 1 <= hour <= 12:
            raise ValueError(hours)
        hour %= 12
        if am_pm == "p":
            hour += 12
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    if sign == "-":
        offset = -offset
    microseconds = int(f"{fraction:0<6}"[:6])
    return time(hour, int(minutes), int(seconds), microseconds, timezone(offset))
