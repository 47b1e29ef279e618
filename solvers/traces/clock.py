"""Times, however spelt, as whole nanoseconds.

dateutil reads nearly any spelling, but slowly. So the minutes and seconds are cut out of each
time, and it sees only what is left: a text that all the rows of one hour share.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from solvers.errors import InvalidInputError, LimitError
from solvers.schema import Pair
from solvers.traces.options import NANOSECONDS, LogOptions
from solvers.traces.text import UnreadableError, quoted, tidy

MAX_HOURS = 100_000
SECOND = 10**9

CLOCK = re.compile(
    r"(?<![0-9])[0-9]{1,2}:([0-5][0-9])(?::([0-6][0-9])(?:[.,]([0-9]+))?)?(?![.,:]?[0-9])"
)
_COMPACT = re.compile(
    r"((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])T?([0-2][0-9])([0-5][0-9])([0-5][0-9])(?![0-9])"
)
_DAY_AND_MONTH = re.compile(
    r"(?<![0-9:./-])([0-9]{1,2})([./-]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])"
)
_YEAR = re.compile(r"[0-9]{4}")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_DATE = datetime(2000, 1, 1)
_PLACE_VALUES = np.array([600 * SECOND, 60 * SECOND, *(10**power for power in range(10, -1, -1))])
_LARGEST_DIGITS = np.array([5, 9, 6, *[9] * 10])
_FURTHEST = 9 * 10**18
# Hours from UTC. CST, IST and BST each name several zones, and so need `timezone`.
_ZONES = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "WET": 0}
_ZONES |= {"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}


class _Hour(NamedTuple):
    day_first: int | None
    month_first: int | None
    text: str
    zoned: bool


class Clock:
    """Shared by the files of one log, so that they are read alike."""

    def __init__(self, options: LogOptions) -> None:
        self._order, self._zone = options.date_order, _zone(options.timezone)
        self._known: dict[str, int] = {}
        self._hours = [_Hour(0, 0, "", True)]
        self._refused: dict[str, str] = {}
        self._saw_epoch = False
        self.has_dates = True

    def from_numbers(self, texts: Sequence[str], unit: str) -> NDArray[np.int64]:
        scale = Decimal(NANOSECONDS[unit])
        nanoseconds = [round(number * scale) for number in map(Decimal, texts)]
        if max(map(abs, nanoseconds)) > _FURTHEST:
            raise UnreadableError(f"is out of range for a time in {unit}; see time_unit")
        self._saw_epoch = True
        return np.array(nanoseconds, np.int64)

    def from_text(self, text: str) -> tuple[int, int]:
        """The index of the hour, and the nanoseconds into it."""
        match = CLOCK.search(text)
        if match is None:
            text = _COMPACT.sub(r"\1 \2:\3:\4", tidy(text), count=1)
            if (match := CLOCK.search(text)) is None:
                if ":" in text or not (_YEAR.search(text) or _DAY_AND_MONTH.search(text)):
                    raise UnreadableError("is not a time" if text else "is empty")
                return self._index(text, text), 0
        minutes, seconds, fraction = match.groups("0")
        hour = f"{text[: match.start(1)]}00{text[match.end() :]}"
        within = (int(minutes) * 60 + int(seconds)) * SECOND + int(fraction[:9].ljust(9, "0"))
        return self._known.get(hour) or self._index(hour, text), within

    def from_texts(self, texts: Sequence[str]) -> Pair[NDArray[np.int64]] | None:
        """`from_text` for many at once, if their minutes and seconds stand in the same places."""
        match, width, joined = CLOCK.search(texts[0]), len(texts[0]), "".join(texts)
        if not match or not joined.isascii() or set(map(len, texts)) != {width} or "\0" in joined:
            return None
        places = [place for group in (1, 2, 3) for place in range(*match.span(group))]
        characters = np.frombuffer(bytearray(joined, "ascii"), np.uint8).reshape(-1, width)
        digits = characters[:, places] - np.uint8(ord("0"))
        if len(places) > len(_PLACE_VALUES) or (digits > _LARGEST_DIGITS[: len(places)]).any():
            return None
        characters[:, places] = ord("0")
        hours, which = np.unique(characters.view(f"S{width}")[:, 0], return_inverse=True)
        if any((m := CLOCK.search(h.decode())) is None or m.regs != match.regs for h in hours):
            return None
        examples = np.empty(len(hours), np.int64)
        examples[which[::-1]] = np.arange(len(texts))[::-1]
        indices = np.array([self.from_text(texts[row])[0] for row in examples.tolist()])
        return indices[which], digits @ _PLACE_VALUES[: len(places)]

    def _index(self, hour: str, text: str) -> int:
        if hour in self._refused:
            raise UnreadableError(self._refused[hour])
        if hour not in self._known:
            if len(self._known) + len(self._refused) >= MAX_HOURS:
                message = f"the times fall in more than {MAX_HOURS:,} different hours"
                raise LimitError(message, field="time_column", limit=MAX_HOURS)
            try:
                self._hours.append(self._read(tidy(hour).strip("[]"), text))
            except UnreadableError as error:
                self._refused[hour] = str(error)
                raise
            self._known[hour] = len(self._hours) - 1
        return self._known[hour]

    def _read(self, hour: str, text: str) -> _Hour:
        if len(hour) > 100:
            raise UnreadableError("is not a time")
        # dateutil would read UTC+2 as POSIX does, two hours behind. Web servers write 2024:10:00.
        hour = re.sub(r"(?i)(UTC|GMT) ?(?=[+-][0-9])| \([^()]*\)$", " ", hour)
        hour = re.sub(r"(?<=/[0-9]{4}):", " ", hour)
        date = _DAY_AND_MONTH.search(hour)
        order = self._order or ("day-first" if date and date[2] == "." else None)
        moments: list[datetime | None] = []
        for day_first in (True, False) if date else (False,):
            month = int(date[3 if day_first else 1]) if date else 1
            barred = date and order == ("month-first" if day_first else "day-first")
            moments.append(None if barred or month > 12 else self._moment(hour, day_first))
        if (moment := moments[0] or moments[-1]) is None:
            raise UnreadableError(f"is not a {order} date" if date and order else "is not a time")
        self.has_dates &= moment.date() != _NO_DATE.date() or "2000" in hour
        first, second = (
            self._nanoseconds(one) if one else None for one in (moments[0], moments[-1])
        )
        return _Hour(first, second, text, bool(moment.tzinfo or self._zone))

    def _moment(self, hour: str, day_first: bool) -> datetime | None:
        try:
            moment = parser.parse(hour, default=_NO_DATE, dayfirst=day_first, tzinfos=self._offset)
            moment.utcoffset()
        except (ValueError, ArithmeticError) as error:
            if isinstance(error, UnreadableError):
                raise
            return None
        return moment

    def _offset(self, name: str | None, seconds: int | None) -> int | None:
        if seconds is not None or name is None:
            return seconds
        if name in _ZONES:
            return 3600 * _ZONES[name]
        if self._zone is None:
            raise UnreadableError(f"has the zone {name}, which is not one place; give timezone")
        return None

    def _nanoseconds(self, moment: datetime) -> int:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone or UTC)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise UnreadableError(
                    f"is in an hour that {self._zone} repeats or skips; export the times in UTC "
                    "or with their offsets"
                )
        nanoseconds = (moment - _EPOCH) // timedelta(microseconds=1) * 1000
        if abs(nanoseconds) > _FURTHEST:
            raise UnreadableError("is not between the years 1700 and 2250")
        return nanoseconds

    def hour_starts(self, assumptions: list[str]) -> NDArray[np.int64]:
        """When each hour began, now that all have been seen."""
        hours = self._hours[1:]
        if local := [hour for hour in hours if not hour.zoned]:
            if len(local) < len(hours) or self._saw_epoch:
                message = f"some times have a zone, but {quoted(local[0].text)} has none; give it"
                raise InvalidInputError(message, field="timezone")
            assumptions.append("The times have no zone, and are taken to span no change of clocks.")
        not_day_first = [hour.text for hour in hours if hour.day_first is None]
        not_month_first = [hour.text for hour in hours if hour.month_first is None]
        if not_day_first and not_month_first:
            raise InvalidInputError(
                f"{quoted(not_month_first[0])} has the day first, "
                f"but {quoted(not_day_first[0])} the month",
                field="date_order",
            )
        if not (not_day_first or not_month_first):
            # Within one day the order changes no time between two arrivals, and need not be known.
            shifts = {(h.day_first or 0) - (h.month_first or 0): h.text for h in hours}
            if len(shifts.keys() | ({0} if self._saw_epoch else set())) > 1:
                example = next(text for shift, text in shifts.items() if shift)
                raise InvalidInputError(
                    f"{quoted(example)} may have the day or the month first; give date_order as "
                    "day-first or month-first",
                    field="date_order",
                )
        return np.array([h.month_first if not_day_first else h.day_first for h in self._hours])


def is_compact_date(text: str) -> bool:
    return _COMPACT.match(text) is not None


def epoch_unit(text: str) -> str:
    """The unit in which a number is a date between 1973 and 5138; seconds for a small one."""
    size = abs(float(text))
    return "ns" if size >= 1e17 else "us" if size >= 1e14 else "ms" if size >= 1e11 else "s"


def _zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        message = f"there is no zone {quoted(name or '')}; Europe/Paris and UTC are examples"
        raise InvalidInputError(message, field="timezone") from None
