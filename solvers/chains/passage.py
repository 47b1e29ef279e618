"""The matrix G of a chain of M/G/1 type: from each phase, the phase on first going a level down.

`blocks[k]` holds the rates from phase to phase that change the level by k - 1, and G is the
stochastic solution of sum(blocks[k] G^k) = 0 (with the diagonal that makes the rows sum to 0).
"""

import math
from itertools import pairwise

import numpy as np

from solvers import progress
from solvers.chains.linear import occupation, occupation_seconds, product_seconds
from solvers.numerics.arrays import EPSILON, Reals

MAX_GROUPED_PHASES = 1200
_MAX_REDUCTIONS = 80
_NEGLIGIBLE = 1e-45
_SETTLED = 20 * EPSILON


def reduction_seconds(phases: int, rise: int, levels: float) -> float:
    """For a chain that rises by up to `rise` at once and reaches about `levels`."""
    size = phases * rise
    if size > MAX_GROUPED_PHASES and rise > 1:
        return math.inf
    return (math.log2(1 + levels / rise) + 2) * (
        8 * product_seconds(size) + occupation_seconds(size)
    )


def iteration_seconds(phases: int, products: float) -> float:
    return 5e-5 + (products + 2) * product_seconds(phases) + occupation_seconds(phases)


def by_reduction(blocks: Reals) -> Reals:
    """Latouche and Ramaswami's logarithmic reduction: each round doubles the levels covered.

    Levels are grouped so that no jump passes the next group.
    """
    rise, phases = len(blocks) - 2, blocks.shape[1]
    grouped = np.zeros((rise, phases, 3 * rise, phases))
    for level in range(rise):
        grouped[level, :, rise + level - 1 : 2 * rise + level + 1] = blocks.transpose(1, 0, 2)
    down, local, up = np.split(grouped.reshape(rise * phases, -1), 3, axis=1)
    down = down[:, -phases:]  # a group is entered from above at its top level
    passage, unfinished = np.zeros((phases, phases)), np.eye(phases, rise * phases)
    for _ in range(_MAX_REDUCTIONS):
        times = occupation(local, down.sum(axis=1) + up.sum(axis=1))
        down, up = times @ down, times @ up
        passage += unfinished @ down
        unfinished = unfinished @ up
        if unfinished.max() < _NEGLIGIBLE:
            return passage
        progress.checkpoint()
        local = down @ up[-phases:]
        local[:, -phases:] += up @ down
        down, up = down @ down[-phases:], up @ up
    raise FloatingPointError("rounding has made the chain unstable")


def _returns(blocks: Reals, used: list[int], passage: Reals) -> Reals:
    """The rates of leaving a level and next being on it: Horner's rule, skipping empty blocks."""
    total = blocks[used[0]]
    for higher, lower in pairwise(used):
        progress.checkpoint()
        total = total @ np.linalg.matrix_power(passage, higher - lower) + blocks[lower]
    return np.asarray(total)


def by_iteration(blocks: Reals, floor: float, rounds: int) -> tuple[Reals, float]:
    """Fixed-point iteration among stochastic matrices, quick where the phase mixes quickly.

    Also returns the relative error left in the entries above `floor`.
    """
    used = [k for k in range(len(blocks) - 1, 1, -1) if blocks[k].any()] + [1]
    exits = blocks[0].sum(axis=1)
    passage = np.eye(len(exits))
    changes = [math.inf]
    error = math.inf
    while len(changes) <= rounds and error > _SETTLED:
        better = occupation(_returns(blocks, used, passage), exits) @ blocks[0]
        changes.append(float(np.max(np.abs(better - passage) / (better + floor))))
        passage = better
        span = max(1, len(changes) // 8)
        earlier = changes[-1 - span]
        shrink = (changes[-1] / earlier) ** (1 / span) if changes[-1] < earlier else 1.0
        if changes[-1] <= _SETTLED:  # rounding hides any further progress
            return passage, _SETTLED * max(1, len(changes) / 30)
        error = changes[-1] / (1 - shrink) if shrink < 1 else math.inf
    return passage, error
