"""Random systems of `bursty-gps`, with slow phases, silent phases and lopsided rates."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from benchmarks.audit import systems
from benchmarks.audit.subject import Json, Subject
from benchmarks.audit.systems import log_uniform
from benchmarks.audit.truths.bursty.chain import by_chain
from benchmarks.audit.truths.bursty.mirror_image import by_mirror_image
from benchmarks.audit.truths.bursty.projection import by_projected_work
from benchmarks.audit.truths.bursty.total_workload import by_total_workload
from solvers.laws.modulated import MarkedArrivals
from solvers.laws.phases import Phases
from solvers.models.bursty_gps.system import BurstyGpsSystem

MODEL = "bursty-gps"
_METRICS = "delay", "workload", "wait"


def _stream(rng: Generator, stay: float) -> Json:
    kind = rng.choice(["poisson", "bursts", "mmpp"], p=[0.25, 0.55, 0.2])
    if kind == "poisson":
        return {"type": kind, "rate": 1.0}
    if kind == "mmpp":
        count = int(rng.integers(2, 5))
        return {"type": kind, "rates": _rates(rng, count), "transitions": _moves(rng, count, stay)}
    fraction = log_uniform(rng, 0.005, 0.6)
    peak = 1 / fraction if rng.random() < 0.3 else log_uniform(rng, 1, 1 / fraction)
    return {
        "type": kind,
        "rate": 1.0,
        "peak_to_mean": peak,
        "burst_fraction": fraction,
        "mean_burst_time": stay * log_uniform(rng, 0.2, 5),
    }


def _rates(rng: Generator, count: int) -> list[float]:
    """One phase in four is silent."""
    rates = np.exp(rng.normal(size=count)) * (rng.random(count) < 0.75)
    rates[rng.integers(count)] += 1
    return list(rates.tolist())


def _moves(rng: Generator, count: int, stay: float) -> list[list[float]]:
    """A cycle through all phases, and some other moves."""
    some = (rng.random((count, count)) < rng.random()) + np.roll(np.eye(count), 1, axis=1)
    return list((some * np.exp(rng.normal(size=(count, count))) / stay / count).tolist())


def _phases(rng: Generator, stay: float) -> Phases:
    """Arrivals of any kind, at any rates."""
    kind = rng.choice(["independent", "modulated", "marked"], p=[0.45, 0.35, 0.2])
    count = int(rng.choice([2, 3, 4, 6, 8, 16], p=[0.35, 0.25, 0.25, 0.07, 0.06, 0.02]))
    if kind == "marked":
        first, second = (
            np.array(_moves(rng, count, 1)) * np.array(_rates(rng, count))[:, None] for _ in "12"
        )
        return Phases.recurrent(np.array(_moves(rng, count, stay)), (first, second))
    arrivals: Json = {"type": kind, "streams": [_stream(rng, stay), _stream(rng, stay)]}
    if kind == "modulated":
        rates = [_rates(rng, count), _rates(rng, count)]
        arrivals = {"type": kind, "rates": rates, "transitions": _moves(rng, count, stay)}
    service = {"type": "exponential", "mean": 1}
    fields = {"arrivals": arrivals, "service_times": [service] * 2, "weight": 0}
    return BurstyGpsSystem.model_validate(fields).arrivals.phases


def _phase_type(rng: Generator, mean: float) -> Json:
    spread, chance = rng.random(), rng.uniform(0.05, 0.95)
    laws: list[Json] = [
        *[{"type": "exponential", "mean": mean}] * 3,
        {"type": "gamma", "mean": mean, "shape": int(log_uniform(rng, 2, 8))},
        {
            "type": "hyperexponential",
            "probabilities": [chance, 1 - chance],
            "means": [mean * spread / chance, mean * (1 - spread) / (1 - chance)],
        },
    ]
    return laws[rng.integers(len(laws))]


def _draw(law: Callable[[Generator, float], Json], seed: int) -> tuple[str, Json]:
    """Half of the systems are mild enough for a chain to check every figure."""
    rng = np.random.default_rng([12, seed])
    mild = rng.random() < 0.5
    load = rng.uniform(0.02, 0.5) if mild else systems.random_load(rng, 0.999)
    stay = log_uniform(rng, 0.1, 3) if mild else log_uniform(rng, 0.1, 1e5)
    phases, shares = _phases(rng, stay), systems.random_shares(rng)
    # Thinning one queue's arrivals leaves the phases as they were.
    kept = min(1.0, log_uniform(rng, 1e-4, 1) if rng.random() < 0.15 else rng.uniform(0.3, 2))
    first, second = phases.arrivals
    unit = log_uniform(rng, 1e-6, 1e3)
    thinned = (phases.changes + (1 - kept) * first) / unit, (kept * first / unit, second / unit)
    phases = Phases.recurrent(*thinned)
    if mild:
        shares = (share := rng.uniform(0.2, 0.8)), 1 - share
    if kept < 0.3:
        shares = shares[0] * kept, 1 - shares[0] * kept
    return MODEL, {
        "arrivals": MarkedArrivals.of(phases).model_dump(mode="json"),
        "service_times": [
            law(rng, load * share / rate) for share, rate in zip(shares, phases.rates, strict=True)
        ],
        "weight": systems.random_weight(rng, load * shares[0]),
    }


def _subject(
    name: str, law: Callable[[Generator, float], Json], count: int, target: Callable[[str], float]
) -> Subject:
    truths = by_chain, by_total_workload, by_mirror_image, by_projected_work
    return Subject(name, partial(_draw, law), lambda system: _METRICS, truths, count, target)


BURSTY_SUBJECTS = (
    # Delays and waits are asked far into their tails, where six digits are promised.
    _subject(MODEL, _phase_type, 370, lambda metric: 1e-6 if metric in ("delay", "wait") else 1e-9),
    _subject(f"{MODEL}-other-laws", systems.random_duration, 30, lambda metric: 1e-5),
)
