"""Sums over the whole numbers from 1 to millions, from a few hundred values of a smooth term.

The numbers are cut into panels, three that list every number, and then ones that double in width.
On each, the Gauss rule of the discrete Chebyshev (Gram) polynomials stands in for the sum.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from solvers.numerics.arrays import Reals

_ORDER = 20
_LISTED = 3


@dataclass(frozen=True)
class Panels:
    """A row per panel. Its first node is the panel's first number, and has no weight."""

    widths: Reals
    nodes: Reals
    weights: Reals
    remainders: Reals
    """For each panel, the matrix from a term's values to its sums from each node to the end."""

    @property
    def starts(self) -> Reals:
        return self.nodes[:, 0]


def panels_up_to(last: float) -> Panels:
    count = _LISTED + max(0, int(np.ceil(np.log2(max(last, 1) / (_LISTED * _ORDER)))))
    return _panels(count)


@cache
def _panels(count: int) -> Panels:
    widths = [_ORDER] * _LISTED + [_LISTED * _ORDER << step for step in range(count - _LISTED)]
    nodes, remainders = map(np.array, zip(*map(_rule, widths), strict=True))
    starts = 1.0 + np.cumsum([0, *widths[:-1]])
    return Panels(np.array(widths, float), starts[:, None] + nodes, remainders[:, 0], remainders)


@cache
def _rule(width: int) -> tuple[Reals, Reals]:
    """The nodes and the matrix of remainders for the numbers 0 to width - 1."""
    if width == _ORDER:
        nodes, within = np.arange(float(width)), np.triu(np.ones((width, width)))
        weights = np.ones(width)
    else:
        nodes, weights, within = _gauss(width)
    return np.append(0.0, nodes), np.pad(np.vstack((weights, within)), ((0, 0), (1, 0)))


def _gauss(width: int) -> tuple[Reals, Reals, Reals]:
    """Uses sum_{j < x} p_n(j) = -x (width - x) (p_n(x) - p_n(x - 1)) / (n (n + 1))."""
    degrees = np.arange(1, _ORDER + 1, dtype=np.longdouble)
    links = degrees / 2 * np.sqrt((float(width) ** 2 - degrees**2) / (4 * degrees**2 - 1))
    centred = eigh_tridiagonal(np.zeros(_ORDER), links[:-1].astype(float), eigvals_only=True)
    nodes = centred + (width - 1) / 2
    x = nodes.astype(np.longdouble)
    centred = x - (width - 1) / 2
    values, steps = np.zeros((2, _ORDER + 1, _ORDER), np.longdouble)
    values[0] = 1
    for n in range(_ORDER - 1):
        back = links[n - 1] if n else 0
        values[n + 1] = (centred * values[n] - back * values[n - 1]) / links[n]
        steps[n + 1] = ((centred - 1) * steps[n] + values[n] - back * steps[n - 1]) / links[n]
    sums = np.vstack(
        (width - x, x * (width - x) * steps[1:-1] / (degrees * (degrees + 1))[:-1, None])
    )
    # The nodes are rounded, so the transposed values invert the values only after a correction.
    inverse = values[:-1] / (values**2).sum(axis=0)
    inverse += inverse @ (np.eye(_ORDER) - values[:-1].T @ inverse)
    return nodes.astype(float), (width * inverse[0]).astype(float), (sums.T @ inverse).astype(float)
