"""What the solvers need to know of a service time B."""

import math
from abc import abstractmethod
from fractions import Fraction

import numpy as np

from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.residuals import Atoms, Residual
from solvers.schema import Frozen, Positive

# E[exp(u B)] is followed up to about exp(this), which no stable queue's decay rate passes.
LARGEST_EXPONENT = 200.0
_FINEST_LATTICE = 10**7


class DurationLaw(Frozen):
    @property
    @abstractmethod
    def expected(self) -> float:
        """E[B]."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[B^order], which may be infinite."""

    @abstractmethod
    def residual(self, s: Values) -> Residual:
        """The transform of the residual time, (1 - b(s)) / (E[B] s), and 1 minus that.

        b is the law's Laplace transform, and s is complex with a real part above -`reach`.
        A heavy-tailed law gives the values on the upper side of its cut along the negative axis.
        """

    def complement(self, s: Values) -> Values:
        """1 - b(s), to relative accuracy, at an array of any shape."""
        points = np.asarray(s, complex).ravel()
        return np.reshape(self.expected * points * self.residual(points).transform, np.shape(s))

    @property
    @abstractmethod
    def reach(self) -> float:
        """A u such that `residual` may be used wherever Re s > -u."""

    @property
    def memoryless(self) -> bool:
        """Whether the law is exponential, under whatever name."""
        return False

    @property
    def heavy_tailed(self) -> bool:
        """Whether it is subexponential. If not, E[exp(u B)] is finite for some u > 0."""
        return False

    @property
    def atoms(self) -> Atoms | None:
        """The whole law, if it is discrete."""
        return None

    @property
    def least(self) -> float:
        """The shortest time that can occur."""
        return float(atoms.values[0]) if (atoms := self.atoms) else 0.0

    @property
    def breakpoints(self) -> Reals:
        """The times at which it has an atom, or its density jumps. An exponential law has none."""
        if atoms := self.atoms:
            return atoms.values
        return np.array([self.least] if self.least else [])

    @property
    def positive_probability(self) -> float:
        """P(B > 0)."""
        return 1.0

    @property
    def span(self) -> float:
        """A length of which every atom and every jump of the density is a multiple, or else 0."""
        return 0.0

    @property
    def resonances(self) -> tuple[float, ...]:
        """Frequencies t at which |b(i t)| comes close to 1. Sums of many times ripple there."""
        nearly_constant = self.moment(2) < 1.25 * self.expected**2
        return (2 * math.pi / self.expected,) if nearly_constant else ()

    @property
    def rounding(self) -> float:
        """The relative error of `residual` and `moment`."""
        return 4 * EPSILON

    def seconds_per_point(self, frequency: float) -> float:
        """The time that `residual` takes for one s of about this modulus."""
        return 1.5e-7

    def seconds_on_line(self, frequency: float) -> float:
        """The same for each of thousands of s along one vertical line."""
        return self.seconds_per_point(frequency)

    def residual_tail(self, x: Reals) -> Reals:
        """The integral of P(B > y) / E[B] from x on. Only heavy-tailed laws give it."""
        raise NotImplementedError


class ByMean(DurationLaw):
    mean: Positive
    """The mean service time, in the time unit of the arrival rates."""

    @property
    def expected(self) -> float:
        return self.mean


def common_span(values: Reals) -> float:
    """The longest length of which all values are whole multiples, to rounding; 0 if too short."""
    values = values[values > 0]
    least, parts = float(values.min()), 1
    while parts * values.max() / least <= _FINEST_LATTICE:
        multiples = values / (least / parts)
        misses = np.abs(multiples - np.rint(multiples)) / multiples
        if misses.max() <= 3 * EPSILON:
            return least / parts
        stray = Fraction(float(multiples[misses.argmax()])).limit_denominator(10**6)
        if stray.denominator == 1:
            break
        parts *= stray.denominator
    return 0.0
