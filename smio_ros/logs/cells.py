"""Numbers and times as spreadsheets write them. Ambiguity raises ValueError, with the cure."""

import math
import re
from datetime import datetime, timedelta, timezone
from decimal import Decimal, InvalidOperation

from ..model.types import TIME_UNITS
from ..timing.timeline import LATEST_TIME, SECOND

DATE_ORDERS = ("day-first", "month-first")
_NOT_A_NUMBER = {"nan", "-nan", ".nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,5})?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = re.compile(
    r"(?:(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[T_ ]|, )\s*)?"
    r"(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?\s*([AP]M)?\s*(Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def tidy(cell: str) -> str:
    return cell.strip().lstrip("'").replace("\N{MINUS SIGN}", "-")


def decimal_mark_shown_by(cell: str) -> str | None:
    """The mark that this cell proves to be the decimal one: 1,234 and 1.234 prove nothing."""
    if _NUMBER.fullmatch(cell) and not _MAY_BE_THOUSANDS.fullmatch(cell):
        return "," if "," in cell else "." if "." in cell else None
    return None


def _with_point(cell: str, mark: str | None) -> str:
    if not _NUMBER.fullmatch(cell):
        raise ValueError(
            f"'{cell[:40]}' is not a number. Write plain numbers, with no unit or thousands "
            "separator, or leave the cell empty"
        )
    if ("." if mark == "," else ",") in cell:
        raise ValueError(
            f"in '{cell[:40]}', the mark may be a decimal or a thousands separator. Save the file "
            "with one decimal mark and no separator, or give --decimal"
        )
    return cell.replace(",", ".")


def number(cell: str, mark: str | None) -> float:
    word = cell.lower()
    if word in _NOT_A_NUMBER:
        return math.nan
    if word.lstrip("+-") in ("inf", "infinity"):
        return math.inf
    if word in ("true", "false"):
        return float(word == "true")
    return float(_with_point(cell, mark))


def counted_time(cell: str, mark: str | None, unit: str) -> int:
    """Nanoseconds, exactly: a double cannot hold a stamp since 1970 to better than 0.2 us."""
    try:
        amount = Decimal(_with_point(cell, mark)) * TIME_UNITS[unit]
        if abs(amount) < LATEST_TIME * SECOND:
            return round(amount)
    except InvalidOperation:
        pass
    raise ValueError(
        f"{cell[:40]} is too large for a time in {unit}. Give --time-unit (s, ms, us or ns)"
    )


def is_clock_time(cell: str) -> bool:
    return ":" in cell


def date_order_shown_by(cell: str) -> str | None:
    match = _CLOCK.fullmatch(cell)
    if match and match[1] and len(match[1]) <= 2:
        if int(match[1]) > 12 or "." in cell[: match.end(2)]:
            return "day-first"
        if int(match[2]) > 12:
            return "month-first"
    return None


def clock_time(cell: str, order: str | None) -> int:
    """Nanoseconds since 1970, or since midnight if there is no date. With no zone it is UTC."""
    match = _CLOCK.fullmatch(cell)
    if not match or match[6] is None:
        raise ValueError(
            f"'{cell[:40]}' is not a time with hours, minutes and seconds. Write seconds, or a "
            "stamp such as 2024-01-31 12:00:00.250"
        )
    hours = int(match[4])
    if match[8]:
        hours = hours % 12 + 12 * (match[8].upper() == "PM")
    zone = (match[9] or "").replace(":", "")
    ahead = int(zone[:3]) * 60 + int(zone[0] + (zone[3:] or "0")) if zone[:1] in ("+", "-") else 0
    since = _date(match, order) - _EPOCH if match[1] else timedelta()
    since += timedelta(hours=hours, minutes=int(match[5]) - ahead, seconds=int(match[6]))
    if int(match[5]) > 59 or int(match[6]) > 60 or abs(since.total_seconds()) >= LATEST_TIME:
        raise ValueError(f"'{cell[:40]}' is not a possible time. Correct it")
    return round(since.total_seconds()) * SECOND + int((match[7] or "").ljust(9, "0")[:9])


def _date(match: re.Match[str], order: str | None) -> datetime:
    first, second, third = (int(part) for part in match.group(1, 2, 3))
    if len(match[1]) > 2:
        year, month, day = first, second, third
    elif order or first == second:
        year = third + 2000 * (third < 100)
        day, month = (first, second) if order == "day-first" else (second, first)
    else:
        raise ValueError(
            f"in '{match[0]}', the day may come first or second. Give --date-order day-first or "
            "month-first"
        )
    try:
        return datetime(year, month, day, tzinfo=timezone.utc)
    except ValueError:
        raise ValueError(f"'{match[0]}' is not a possible date. Correct it") from None
