"""Turns the stretches of a path into batches of sums, in memory that does not grow with it."""

import numpy as np
from numpy.random import Generator

from solvers.models.shorter_queue_polling.system import ShorterQueueSystem
from solvers.numerics.arrays import Integers, Reals
from solvers.schema import Pair
from solvers.simulation.batch import Batch, delay_bins, length_bins
from solvers.simulation.bins import SHIFT, Bins, packed
from solvers.simulation.kernels import tallies
from solvers.simulation.schema import TailsWanted
from solvers.simulation.servers import Stretch, room_after
from solvers.system import System


class Recorder:
    def __init__(self, system: System, wanted: TailsWanted, rng: Generator) -> None:
        self._rng = rng
        self._length_bins = length_bins(wanted) if wanted.wants_tail else None
        self._delay_bins = delay_bins(system, wanted) if wanted.wants_delay else None
        self._follow = follower(system)
        self._start_batch()

    def _start_batch(self) -> None:
        self._steps = 0
        self._lengths, self._workloads = np.zeros(10), np.zeros(5)
        self._arrivals, self._departures, self._delays = np.zeros((3, 2))
        self._length_masses, self._delay_masses = (
            np.zeros((2, len(bins.edges)) if bins else (0, 0))
            for bins in (self._length_bins, self._delay_bins)
        )

    def record(self, stretch: Stretch) -> None:
        holds = stretch.holds
        self._steps += len(holds)
        self._lengths += tallies.length_areas(*stretch.lengths, holds)
        self._arrivals += stretch.arrivals
        if stretch.workload_areas is not None:
            self._workloads += stretch.workload_areas
        if self._length_bins:
            for lengths, masses in zip(stretch.lengths, self._length_masses, strict=True):
                _count(self._length_bins, lengths[: len(holds)].astype(float), holds, masses)
        if self._delay_bins:
            if stretch.holds_are_means:
                holds = holds * self._rng.standard_exponential(len(holds))
            for kind, delays in enumerate(self._follow(stretch, holds)):
                self._departures[kind] += len(delays)
                self._delays[kind] += delays.sum()
                _count(self._delay_bins, delays, np.ones(len(delays)), self._delay_masses[kind])

    def close_batch(self) -> Batch:
        batch = Batch(
            steps=self._steps,
            lengths=self._lengths.tolist(),
            workloads=self._workloads.tolist(),
            arrivals=self._arrivals.tolist(),
            departures=self._departures.tolist(),
            delays=self._delays.tolist(),
            length_masses=[packed(masses) for masses in self._length_masses],
            delay_masses=[packed(masses) for masses in self._delay_masses],
        )
        self._start_batch()
        return batch


def _count(bins: Bins, values: Reals, weights: Reals, masses: Reals) -> None:
    patterns = values.view(np.int64)
    tallies.add_to_bins(
        values, patterns, weights, SHIFT, bins.first_cell, bins.guide, bins.edges, masses
    )


class _Line:
    """The customers of one first-come line."""

    def __init__(self) -> None:
        self._arrived = np.empty(0)

    def sojourns(self, lengths: Integers, spans: Reals, joining: Integers | None = None) -> Reals:
        if joining is None:
            joining = np.maximum(np.diff(lengths), 0)
        stamps = room_after(self._arrived, int(joining.sum()))
        out = np.empty_like(stamps)
        left = tallies.sojourns(lengths, joining, spans, stamps, out)
        self._arrived = stamps[left : left + lengths[-1]]
        return out[:left]


class Follower:
    """Gives the delays of those who leave each queue during a stretch."""

    def __init__(self) -> None:
        self._lines = _Line(), _Line()

    def __call__(self, stretch: Stretch, spans: Reals) -> Pair[Reals]:
        first, second = (
            line.sojourns(stretch.lengths[queue], spans, (stretch.joining or (None, None))[queue])
            for queue, line in enumerate(self._lines)
        )
        return first, second


class _ShorterQueueFollower(Follower):
    """Gives all delays, and the waits spent in the queue under service."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting = _Line()
        self._at_second = False

    def __call__(self, stretch: Stretch, spans: Reals) -> Pair[Reals]:
        served, other = stretch.lengths
        # The other queue only ever shrinks by becoming the served one.
        moves = np.concatenate(([self._at_second], other[1:] < other[:-1]))
        at_second = np.logical_xor.accumulate(moves)
        self._at_second = at_second[-1]
        exchanged = (other - served) * at_second
        delays = (
            self._lines[0].sojourns(served + exchanged, spans),
            self._lines[1].sojourns(other - exchanged, spans),
        )
        joining = np.diff(served) + (np.diff(served + other) < 0)
        waits = self._waiting.sojourns(np.maximum(served - 1, 0), spans, joining)
        return np.concatenate(delays), waits


def follower(system: System) -> Follower:
    return _ShorterQueueFollower() if isinstance(system, ShorterQueueSystem) else Follower()
