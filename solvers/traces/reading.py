"""From one file with a queue column, or a file for each queue, to a `Trace`."""

import os.path
import re
from collections.abc import Mapping, Sequence
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers import progress
from solvers.answer import Caveat
from solvers.errors import InvalidInputError, LimitError
from solvers.numerics.arrays import Reals
from solvers.schema import Pair
from solvers.traces.clock import SECOND, Clock
from solvers.traces.layout import listed
from solvers.traces.options import FitOptions
from solvers.traces.rows import FileRows, Notes
from solvers.traces.text import has_stray_bytes, quoted, tidy
from solvers.traces.trace import LogSummary, Trace

Nanoseconds = NDArray[np.int64]

MAX_SPAN_YEARS = 100
_MAX_SPAN = MAX_SPAN_YEARS * 365 * 86400
# A Poisson stream is silent for this many mean gaps once in 20,000 times.
_CLEAR_SILENCE = 10


class _Stream(NamedTuple):
    times: Nanoseconds
    counts: Reals | None
    sizes: Reals | None

    def where(self, chosen: NDArray[np.bool_] | NDArray[np.int64]) -> "_Stream":
        counts, sizes = (None if part is None else part[chosen] for part in self[1:])
        return _Stream(self.times[chosen], counts, sizes)

    def in_order(self) -> "_Stream":
        """Ties are ordered too, so that the order of the rows changes nothing."""
        return self.where(np.lexsort([part for part in self[::-1] if part is not None]))


def read_log(files: Mapping[str, IO[bytes]], options: FitOptions) -> Trace:
    """`files` holds one seekable file, or two, queue 1's first, by the names that messages use."""
    notes = Notes([], [], [])
    streams, summary = _streams(files, options, notes)
    if counted := streams[0].counts is not None:
        streams, resolution = _on_grid(streams, options, notes)
    elif notes.unused_columns and any(_evenly_spaced(stream.times) for stream in streams):
        message = (
            "each row was read as one arrival, but the rows are evenly spaced; if they hold counts "
            "per interval, name the column in count_column, or two, one for each queue, from "
            + listed(list(dict.fromkeys(notes.unused_columns)))
        )
        notes.warnings.append(Caveat(code="counts-unread", field="count_column", message=message))
    times = np.concatenate([stream.times for stream in streams])
    order = np.argsort(times, kind="stable")
    counts, sizes = (
        None if first is None or second is None else np.concatenate((first, second))[order]
        for first, second in zip(streams[0][1:], streams[1][1:], strict=True)
    )
    if not len(times) or (not counts.any() if counts is not None else np.ptp(times) == 0):
        message = "a rate needs arrivals, at two different times at least"
        raise InvalidInputError(message, field=next(iter(files)))
    origin = times.min() if counted else times.min() // SECOND * SECOND
    return Trace(
        times=(times[order] - origin) / SECOND,
        queues=(order >= len(streams[0].times)).astype(np.int8),
        counts=counts,
        sizes=sizes,
        summary=LogSummary(
            **summary,
            kind="counts" if counted else "timestamps",
            resolution=(resolution if counted else _tick(times)) / SECOND,
        ),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def _evenly_spaced(times: Nanoseconds) -> bool:
    """Most of the first gaps are alike, though a collector may wobble or miss an interval."""
    gaps = np.diff(times[:1000])
    usual = np.median(gaps) if len(gaps) >= 3 else 0
    return bool(usual and np.mean(np.abs(gaps - usual) < 0.05 * usual) >= 0.8)


def _streams(
    files: Mapping[str, IO[bytes]], options: FitOptions, notes: Notes
) -> tuple[list[_Stream], dict[str, Any]]:
    """Each queue's entries in order, and what the summary says of the files."""
    clock, tables = Clock(options), []
    for index, (name, file) in enumerate(files.items()):
        with progress.stage(index / len(files), (index + 1) / len(files)):
            tables.append(FileRows(file, name, options, clock, notes))
    sizes, rows = _common_kind(tables), sum(len(table) + table.skipped for table in tables)
    entries_per_row = 2 if "second_count" in tables[0].layout.columns else 1
    hour_starts = clock.hour_starts(notes.assumptions)
    streams = [_stream(table, hour_starts, options) for table in tables]
    span = max(int(s.times.max()) for s in streams) - min(int(s.times.min()) for s in streams)
    if span > _MAX_SPAN * SECOND:
        message = f"the times span over {MAX_SPAN_YEARS} years; look for a stray one"
        raise LimitError(message, field="time_column", limit=MAX_SPAN_YEARS)

    labels: Pair[str | None] = tables[0].name, tables[-1].name
    if len(files) == 1:
        streams, labels = _by_queue(tables[0], streams[0], options, notes)
    tables.clear()  # they take twice the memory of what is kept
    streams = [stream.in_order() for stream in streams]
    if len(files) == 2 and options.window == "common":
        streams = _in_common(streams, notes)
    left_out = rows - sum(len(stream.times) for stream in streams) // entries_per_row
    summary = {"rows": rows, "rows_left_out": left_out, "queue_labels": labels, "sizes": sizes}
    return streams, summary


def _common_kind(tables: Sequence[FileRows]) -> Literal["service", "work"] | None:
    first, last = tables[0].layout.columns, tables[-1].layout.columns
    for role in ("time", "count", "service", "work"):
        if (role in first) != (role in last):
            has, lacks = tables if role in first else tables[::-1]
            raise InvalidInputError(
                f"{has.name} has the {role} column {quoted(has.layout.name(role))}, but "
                f"{lacks.name} has none; give both files the same columns",
                field=lacks.name,
            )
    if len(tables) == 2 and "second_count" in first.keys() | last.keys():
        message = "with a file for each queue, each has one column of counts"
        raise InvalidInputError(message, field="count_column")
    return "service" if "service" in first else "work" if "work" in first else None


def _stream(table: FileRows, hour_starts: Nanoseconds, options: FitOptions) -> _Stream:
    columns = table.layout.columns
    if "time" in columns:
        times = table.nanoseconds(hour_starts)
    elif "queue" in columns:
        message = "counts beside a queue column need times; name their column, one of "
        raise InvalidInputError(message + listed(table.layout.header), field="time_column")
    elif not (interval := options.interval or options.slot_length):
        message = "counts with no times need interval, the seconds that each row covers"
        raise InvalidInputError(message, field="interval")
    elif len(table) * interval > _MAX_SPAN:
        raise LimitError(f"the rows span over {MAX_SPAN_YEARS} years", field="interval")
    else:
        times = np.arange(len(table)) * round(interval * SECOND)
    size = next((role for role in ("service", "work") if role in columns), None)
    counts = table.amounts("count") if "count" in columns else None
    return _Stream(times, counts, table.amounts(size) if size else None)


def _label_key(label: str) -> tuple[int, float, str]:
    """Sorts 2 before 10, and makes 1.0 and 1, or Web and web, the same label."""
    text = tidy(label, "NFC").casefold()
    if re.fullmatch(r"[0-9]{1,15}([.,]0*)?", text):
        return 0, float(text.replace(",", ".")), ""
    return 1, 0.0, text


def _by_queue(
    table: FileRows, stream: _Stream, options: FitOptions, notes: Notes
) -> tuple[list[_Stream], Pair[str | None]]:
    layout = table.layout
    if "second_count" in layout.columns:
        second = stream._replace(counts=table.amounts("second_count"))
        return [stream, second], (layout.name("count"), layout.name("second_count"))
    if "queue" not in layout.columns:
        if options.first_queue or options.second_queue:
            message = f"name the column of the labels, one of {listed(layout.header)}"
            raise InvalidInputError(message, field="queue_column")
        return [stream, stream.where(np.arange(0))], (None, None)

    spellings = {_label_key(label): tidy(label, "NFC") for label in sorted(table.labels)}
    groups = _groups(dict(sorted(spellings.items())), options)
    indices, streams = table.label_indices(), []
    for group in groups:
        own = [index for label, index in table.labels.items() if _label_key(label) in group]
        streams.append(stream.where(np.isin(indices, own)))
    if others := len(table) - sum(len(one.times) for one in streams):
        message = f"{others:,} rows belong to neither queue, and were left out"
        notes.warnings.append(
            Caveat(code="rows-skipped", message=message, details={"rows": others})
        )
    if any(map(has_stray_bytes, table.labels)):
        common = len(os.path.commonprefix([key[2] for key in spellings]))  # noqa: RUF071 (not paths)
        if sum(not text[common : common + 1].isascii() for _, _, text in spellings) > 1:
            message = "the queue labels are not UTF-8, and their order depends on their encoding"
            raise InvalidInputError(f"{message}; name it, as in cp1251", field="encoding")
        message = "the queue labels are not UTF-8, and were read as cp1252; see encoding"
        notes.warnings.append(Caveat(code="encoding-guessed", field="log", message=message))
    first, last = (", ".join(spellings[key] for key in sorted(group))[:200] for group in groups)
    return streams, (first or None, last or None)


def _groups(
    labels: Mapping[tuple[int, float, str], str], options: FitOptions
) -> list[set[tuple[int, float, str]]]:
    given = {"first_queue": options.first_queue, "second_queue": options.second_queue}
    groups = [{_label_key(label)} if label else set() for label in given.values()]
    known = listed(list(labels.values()))
    for (field, label), group in zip(given.items(), groups, strict=True):
        if label and not group <= labels.keys():
            message = f"no row has the label {quoted(label)}; the labels are {known}"
            raise InvalidInputError(message, field=field)
    if groups[0] & groups[1]:
        raise InvalidInputError("the two queues have the same label", field="second_queue")
    if any(groups):
        return [group or labels.keys() - groups[0] - groups[1] for group in groups]
    if len(labels) > 2:
        raise InvalidInputError(
            f"there are {len(labels):,} queue labels, {known}; give first_queue to set one "
            "against the rest, and second_queue too to leave the rest out",
            field="first_queue",
        )
    first, *rest = labels
    return [set(), {first}] if not rest and first == _label_key("2") else [{first}, set(rest)]


def _in_common(streams: Sequence[_Stream], notes: Notes) -> list[_Stream]:
    """A file that starts clearly later, or ends clearly sooner, was not recording meanwhile."""
    start, end = min(s.times[0] for s in streams), max(s.times[-1] for s in streams)
    whole = start, end
    for times, counts, _ in streams:
        if times[-1] > times[0]:
            mean_gap = (times[-1] - times[0]) / (len(times) - 1)
            clear = mean_gap * (_CLEAR_SILENCE if counts is None else 0.5)
            start = max(start, times[0]) if times[0] - whole[0] > clear else start
            end = min(end, times[-1]) if whole[1] - times[-1] > clear else end
    if start >= end and whole != (start, end):
        message = "the two files cover different times; check their zones and units"
        raise InvalidInputError(message, field="timezone")
    kept = [stream.where((start <= stream.times) & (stream.times <= end)) for stream in streams]
    lost = [len(old.times) - len(new.times) for old, new in zip(streams, kept, strict=True)]
    if any(lost):
        notes.warnings.append(
            Caveat(
                code="rows-outside-window",
                message=f"only the {(end - start) / SECOND:.6g} s that both files cover were used, "
                f"which leaves out {lost[0]:,} and {lost[1]:,} rows; window=all keeps them",
                details={"rows": list(lost)},
            )
        )
    return kept


def _tick(times: Nanoseconds) -> int:
    common = int(np.gcd.reduce(times)) or 1
    return next(
        tick for tick in (60 * SECOND, *(10**k for k in range(9, -1, -1))) if common % tick == 0
    )


def _on_grid(
    streams: Sequence[_Stream], options: FitOptions, notes: Notes
) -> tuple[list[_Stream], int]:
    """Counts at whole multiples of their interval, though a collector's clock may wobble."""
    steps = np.concatenate([np.diff(stream.times) for stream in streams])
    steps = steps[steps > 0]
    if options.interval:
        interval = round(options.interval * SECOND)
    elif not len(steps):
        raise InvalidInputError("one time does not show the counts' interval", field="interval")
    else:
        interval = int(np.median(steps) if (steps % steps.min()).any() else steps.min())
    start = min(stream.times[0] for stream in streams if len(stream.times))
    placed, missing = [], 0
    for stream in streams:
        moves = np.rint(np.diff(stream.times, prepend=start) / interval).astype(np.int64)
        if np.abs(np.diff(stream.times) / interval - moves[1:]).max(initial=0) > 0.25:
            message = f"the rows are not a whole number of {interval / SECOND:g} s intervals apart"
            raise InvalidInputError(message, field="interval")
        missing += int(np.maximum(moves[1:] - 1, 0).sum())
        placed.append(stream._replace(times=start + np.cumsum(moves) * interval))
    notes.assumptions.append(f"Each row counts the arrivals of {interval / SECOND:g} s.")
    if missing:
        message = f"{missing:,} intervals have no row, and were taken to have no arrivals"
        details = {"intervals": missing}
        notes.warnings.append(
            Caveat(code="missing-intervals", message=message, details={**details})
        )
    return placed, interval
