"""What is measured along a path."""

from solvers.numerics.arrays import Integers, Reals
from solvers.simulation.kernels import INTEGERS, REALS, compiled


@compiled(INTEGERS, INTEGERS, REALS, reorder_sums=True)
def length_areas(first: Integers, second: Integers, holds: Reals) -> tuple[float, ...]:
    """The integrals over time of 1, X, Y, X^2, Y^2, XY, X = 0, Y = 0, X = Y = 0 and X <= Y."""
    time = x1 = y1 = x2 = y2 = xy = no_x = no_y = neither = x_shorter = 0.0
    for step in range(len(holds)):
        x, y, hold = float(first[step]), float(second[step]), holds[step]
        time += hold
        x1 += hold * x
        y1 += hold * y
        x2 += hold * x * x
        y2 += hold * y * y
        xy += hold * x * y
        no_x += hold if x == 0 else 0.0
        no_y += hold if y == 0 else 0.0
        neither += hold if x + y == 0 else 0.0
        x_shorter += hold if x <= y else 0.0
    return time, x1, y1, x2, y2, xy, no_x, no_y, neither, x_shorter


@compiled(INTEGERS, INTEGERS, REALS, REALS, REALS)
def sojourns(lengths: Integers, joining: Integers, spans: Reals, stamps: Reals, out: Reals) -> int:
    """Follow a first-come line, which customers join and then leave at the end of each span.

    `stamps` begins with the arrival times of those present, the start being time 0. It ends up
    with those of the customers who stay, after the departed, the end being time 0. Returns the
    number of departures, whose sojourn times are put in `out`.
    """
    clock, head, tail = 0.0, 0, lengths[0]
    for step in range(len(spans)):
        # Restarting the clock in an empty line keeps short sojourns exact after long idleness.
        clock = (clock + spans[step]) * (tail > head)
        # The first to join and to leave are written whether or not there is one: no branch.
        stamps[tail] = clock
        for extra in range(1, joining[step]):
            stamps[tail + extra] = clock
        tail += joining[step]
        leaving = tail - head - lengths[step + 1]
        out[head] = clock - stamps[head]
        for extra in range(1, leaving):
            out[head + extra] = clock - stamps[head + extra]
        head += leaving
    for present in range(head, tail):
        stamps[present] -= clock
    return int(head)


@compiled(REALS, INTEGERS, REALS, "int64", "int64", INTEGERS, REALS, REALS)
def add_to_bins(
    values: Reals,
    patterns: Integers,
    weights: Reals,
    shift: int,
    first_cell: int,
    guide: Integers,
    edges: Reals,
    masses: Reals,
) -> None:
    """Add each weight to the first bin whose upper edge is not below its value.

    The leading bits of a value's pattern name a cell, and `guide` the cell's first bin.
    """
    for index in range(len(values)):
        cell = min(max((patterns[index] >> shift) - first_cell, 0), len(guide) - 1)
        position = guide[cell]
        while edges[position] < values[index]:
            position += 1
        masses[position] += weights[index]
