"""One file's rows as arrays. A row is read, or refused with its line, or counted as left out."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from solvers import progress
from solvers.answer import Caveat
from solvers.errors import InvalidInputError, LimitError
from solvers.numerics.arrays import Reals
from solvers.schema import Pair
from solvers.traces.blocks import blocks
from solvers.traces.clock import SECOND, Clock, epoch_unit, is_compact_date
from solvers.traces.layout import HEAD_CHARACTERS, Layout, find_layout, listed
from solvers.traces.numbers import NumberColumn, is_number
from solvers.traces.options import NANOSECONDS, LogOptions
from solvers.traces.text import UnreadableError, decoded, quoted, tidy

MAX_LABELS = 10_000
_LARGEST_AMOUNT = 1e15
_AMOUNTS = "count", "second_count", "service", "work"
# The dates from 1982 to 2064, as spreadsheets count days.
_SERIAL_DAYS = 30_000 * SECOND, 60_000 * SECOND


@dataclass
class Notes:
    assumptions: list[str]
    warnings: list[Caveat]
    unused_columns: list[str]


class FileRows:
    def __init__(
        self, file: IO[bytes], name: str, options: LogOptions, clock: Clock, notes: Notes
    ) -> None:
        self.name, self._options, self._clock, self._notes = name, options, clock, notes
        self._title = "the log" if name == "log" else name
        self.labels: dict[str, int] = {}
        self._lines, self._within = array("q"), array("q")
        self._hours, self._labelled = array("i"), array("H")
        self._marks: set[str] = set()
        self._numbers = {role: NumberColumn(self._marks) for role in ("time", *_AMOUNTS)}
        self._bad: list[tuple[int, str]] = []
        self.skipped = self._remarks = 0
        self._unit: str | None = None
        size = file.seek(0, 2)
        file.seek(0)
        text = decoded(file, name, options.encoding)
        try:
            self.layout: Layout = find_layout(text.read(HEAD_CHARACTERS), name, options)
            self._amounts = {role: array("d") for role in _AMOUNTS if role in self.layout.columns}
            text.seek(0)
            for lines, rows in blocks(text, self.layout, name):
                progress.report(file.tell() / size)
                if not self._read_block(lines, rows):
                    self._read_rows(zip(lines, rows, strict=True))
        except UnicodeError:
            message = f"the file is not text in {text.encoding}; name its encoding"
            raise InvalidInputError(message, field="encoding") from None
        finally:
            text.detach()
        self._account()
        self._decimal_mark = self._find_decimal_mark()

    def __len__(self) -> int:
        return len(self._lines)

    def _read_block(self, lines: Sequence[int], rows: Sequence[list[str]]) -> bool:
        """Column by column, which is several times quicker, if no row needs care."""
        columns = self.layout.columns
        if set(map(len, rows)) != {len(self.layout.header)}:
            return False
        cells = {role: [row[column] for row in rows] for role, column in columns.items()}
        if "date" in cells:
            cells["time"] = list(map(" ".join, zip(cells["date"], cells["time"], strict=True)))
        if not all(self._numbers[role].are_plain(cells[role], lines) for role in self._amounts):
            return False
        amounts = {role: array("d", map(float, cells[role])) for role in self._amounts}
        zeros = np.zeros(len(rows), np.int64)
        try:
            times = self._times(cells["time"], lines) if "time" in cells else (zeros, zeros)
            labels = array("H", map(self.labels.__getitem__, cells.get("queue", ())))
        except (UnreadableError, KeyError):
            return False
        if times is None or any(max(values) > _LARGEST_AMOUNT for values in amounts.values()):
            return False
        self._lines.extend(lines)
        self._hours.frombytes(times[0].astype(np.intc).tobytes())
        self._within.frombytes(times[1].tobytes())
        self._labelled.extend(labels)
        for role, values in amounts.items():
            self._amounts[role].extend(values)
        return True

    def _times(self, texts: list[str], lines: Sequence[int]) -> Pair[NDArray[np.int64]] | None:
        if self._unit is None:
            return self._clock.from_texts(texts)
        if is_compact_date(texts[0]) or not self._numbers["time"].are_plain(texts, lines):
            return None
        return np.zeros(len(texts), np.int64), self._clock.from_numbers(texts, self._unit)

    def _read_rows(self, rows: Iterator[tuple[int, list[str]]]) -> None:
        columns, width = self.layout.columns, len(self.layout.header)
        time, date, queue = (columns.get(role) for role in ("time", "date", "queue"))
        amounts = [(role, columns[role], self._numbers[role]) for role in self._amounts]
        stores = list(self._amounts.values())
        hour = within = label = 0
        for line, cells in rows:
            column = None
            try:
                if len(cells) != width:
                    cells = _fitted(cells, width)
                if (column := time) is not None:
                    text = cells[column] if date is None else f"{cells[date]} {cells[column]}"
                    hour, within = self._time(text, line)
                values: list[float] = []
                for role, column, numbers in amounts:
                    idle = bool(values) and role in ("service", "work") and not any(values)
                    values.append(0.0 if idle else _amount(numbers.plain(cells[column], line)))
                if (column := queue) is not None:
                    label = self.labels.get(cells[column]) or self._new_label(cells[column])
            except UnreadableError as error:
                self._pass_over(cells, line, column, str(error))
                continue
            self._lines.append(line)
            self._hours.append(hour)
            self._within.append(within)
            self._labelled.append(label)
            for store, value in zip(stores, values, strict=True):
                store.append(value)

    def _time(self, text: str, line: int) -> tuple[int, int]:
        if ":" in text or is_compact_date(text) or not (is_number(text) or is_number(tidy(text))):
            return self._clock.from_text(text)
        number = self._numbers["time"].plain(text, line)
        if self._unit is None:
            self._unit = self._options.time_unit or self.layout.unit("time") or epoch_unit(number)
        return 0, int(self._clock.from_numbers([number], self._unit)[0])

    def _new_label(self, text: str) -> int:
        if not tidy(text):
            raise UnreadableError("is empty")
        if len(self.labels) >= MAX_LABELS:
            message = f"{quoted(self.layout.name('queue'))} has over {MAX_LABELS:,} values"
            raise LimitError(message, field="queue_column", limit=MAX_LABELS)
        return self.labels.setdefault(text, len(self.labels) + 1)

    def _pass_over(self, cells: list[str], line: int, column: int | None, cause: str) -> None:
        words = [tidy(cell) for cell in cells]
        if not any(words):
            return
        if words == self.layout.header or words[0].startswith(("# ", "```")):
            self._remarks += 1
            return
        if column is not None:
            value = f"{quoted(cells[column])} " if words[column] else "the cell "
            cause = f"{value}under {quoted(self.layout.header[column])} {cause}"
        if not self._options.skip_bad_rows:
            message = f"line {line}: {cause}; correct the row, or give skip_bad_rows"
            raise InvalidInputError(message, field=self.name, line=line)
        self.skipped += 1
        if len(self._bad) < 20:
            self._bad.append((line, cause))

    def _account(self) -> None:
        layout, say = self.layout, self._notes.assumptions.append
        if not self:
            cause = "; line {}: {}".format(*self._bad[0]) if self._bad else " below its header"
            raise InvalidInputError(f"the file has no row of data{cause}", field=self.name)
        roles = (f"{r.replace('_', ' ')} from {quoted(layout.name(r))}" for r in layout.columns)
        unused = [name for i, name in enumerate(layout.header) if i not in layout.columns.values()]
        self._notes.unused_columns += filter(None, unused)
        rest = f"; not used: {listed(unused)}" if any(unused) else ""
        say(f"In {self._title}, {', '.join(roles)}{rest}.")
        if self._unit:
            say(f"In {self._title}, times are in {self._unit}.")
        if passed := max(layout.lines_above - 1, 0) + self._remarks:
            say(f"In {self._title}, {passed:,} lines are titles, comments or repeated headers.")
        if self._bad:
            line, cause = self._bad[0]
            self._notes.warnings.append(
                Caveat(
                    code="rows-skipped",
                    message=f"{self.skipped:,} rows of {self._title} were left out, so the rates "
                    f"may be low; the first is line {line}: {cause}",
                    details={"rows": self.skipped, "lines": [line for line, _ in self._bad]},
                )
            )

    def _find_decimal_mark(self) -> str:
        if self._options.decimal:
            return "." if self._options.decimal == "point" else ","
        if len(self._marks) == 1:
            return next(iter(self._marks))
        for numbers in self._numbers.values():
            for mark, (line, text) in numbers.example.items():
                # Semicolons are the sign of a spreadsheet whose point separates thousands.
                if mark == "," or self._marks or self.layout.delimiter == ";":
                    raise InvalidInputError(
                        f"line {line} of {self._title}: {quoted(text)} may be a fraction or over a "
                        "thousand; give decimal as point or comma",
                        field="decimal",
                        line=line,
                    )
        return "."

    def _factors(self, role: str) -> NDArray[np.int64] | int:
        if not self._numbers[role].example:
            return 1
        thousands = self._numbers[role].in_thousands(self._decimal_mark, np.asarray(self._lines))
        return np.where(thousands, 1000, 1)

    def label_indices(self) -> NDArray[np.uint16]:
        return np.asarray(self._labelled)

    def nanoseconds(self, hour_starts: NDArray[np.int64]) -> NDArray[np.int64]:
        times = np.asarray(self._within) * self._factors("time") + hour_starts[self._hours]
        first, last = int(times.min()), int(times.max())
        guessed = self._unit and not (self._options.time_unit or self.layout.unit("time"))
        in_range = _SERIAL_DAYS[0] < first <= last < min(_SERIAL_DAYS[1], first + 400 * SECOND)
        if guessed and in_range:
            message = (
                "the times may be seconds or a spreadsheet's days; give time_unit as s or days"
            )
            raise InvalidInputError(message, field="time_unit")
        if not self._clock.has_dates and np.diff(times).min(initial=0) < -12 * NANOSECONDS["h"]:
            message = "the times have no date, and seem to pass midnight; add the dates"
            raise InvalidInputError(message, field=self.name)
        return np.asarray(times)

    def amounts(self, role: str) -> Reals:
        factors = self._factors(role)
        values = np.asarray(self._amounts[role]) * factors
        np.rint(values, out=values, where=factors > 1)
        if role == "service":
            unit = self._options.service_unit or self.layout.unit(role) or "s"
            self._notes.assumptions.append(f"In {self._title}, service times are in {unit}.")
            return np.asarray(values / (SECOND / NANOSECONDS[unit]))
        if role == "work":
            return np.asarray(values)
        if (broken := np.abs(values - np.rint(values)) > 1e-6).any():
            line = self._lines[int(broken.argmax())]
            message = f"line {line}: {quoted(self.layout.name(role))} is not a whole number"
            raise InvalidInputError(message, field=self.name, line=line)
        return np.asarray(np.rint(values))


def _fitted(cells: list[str], width: int) -> list[str]:
    if any(cell.strip() for cell in cells[width:]):
        raise UnreadableError(
            f"there are {len(cells)} cells under a header of {width} (a separator in a value, "
            "such as a decimal comma, needs quotes)"
        )
    return (cells + [""] * width)[:width]


def _amount(text: str) -> float:
    value = float(text)
    if not 0 <= value <= _LARGEST_AMOUNT:
        raise UnreadableError("is negative" if value < 0 else f"is over {_LARGEST_AMOUNT:g}")
    return math.fabs(value)
