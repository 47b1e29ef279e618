"""The rows below a header, a block at a time."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import IO

from solvers.errors import InvalidInputError, LimitError
from solvers.traces.layout import Layout

MAX_ROWS = 10_000_000
_BLOCK = 2048


def blocks(text: IO[str], layout: Layout, name: str) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Each with the lines on which its rows start. Empty lines are passed over."""
    body = islice(text, layout.lines_above, None)
    reader = csv.reader(body, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    first = line = layout.lines_above + 1
    while True:
        lines, rows, start = [], [], line
        try:
            for cells in islice(reader, _BLOCK):
                if cells:
                    lines.append(line)
                    rows.append(cells)
                line = first + reader.line_num
        except csv.Error as error:
            message = f"line {line} is not CSV ({error}); look for a quote that is not closed"
            raise InvalidInputError(message, field=name, line=line) from None
        if line == start:
            return
        if line - first > MAX_ROWS:
            message = f"the file has more than {MAX_ROWS:,} lines; count its rows by interval"
            raise LimitError(message, field=name, limit=MAX_ROWS)
        if rows:
            yield lines, rows
