import math

import pytest

from solvers.planning.search import End, least, not_positive
from solvers.planning.span import Span

SPAN = Span(1.0, 2.0, ("bounds", "bounds"), (0.0, math.inf), whole=False)


def stretches(curve):
    found = not_positive(curve, SPAN, (End(1.0), End(2.0)), known=(), monotone=False)
    return [end.value for stretch in found for end in stretch]


@pytest.mark.parametrize("centre", [1.003, 1.2345, 1.61, 1.99])
def test_a_dip_between_scanned_points_is_found(centre):
    found = stretches(lambda x: (x - centre) ** 2 - 1e-8)
    assert found == pytest.approx([centre - 1e-4, centre + 1e-4], rel=1.1e-6)


def test_every_stretch_of_a_wave_is_found():
    roots = [k * math.pi / 14 for k in range(5, 9)]
    assert stretches(lambda x: math.sin(14 * x)) == pytest.approx(roots, rel=1.1e-6)


def test_the_deeper_of_two_valleys_wins():
    def curve(x):
        return min(30 * (x - 1.31) ** 2, (x - 1.8) ** 2 + 0.001)

    assert least(curve, SPAN, 1.0, 2.0, 1e-6) == pytest.approx(1.31, rel=1e-5)
