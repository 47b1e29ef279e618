"""What must hold for every system, up to load 0.9999, where no chain can follow."""

import numpy as np
import pytest

from benchmarks.audit.errors import distance
from benchmarks.audit.systems import random_system
from solvers.catalog import find
from tests.walk.asking import WALK_MODELS, ask

SEEDS = range(10)


def swapped(system):
    mirror = {
        name: value[::-1] for name, value in system.items() if isinstance(value, list | tuple)
    }
    if "weight" in system:
        mirror["weight"] = 1 - system["weight"]
    if arrivals := system.get("arrivals"):
        changes = {
            "streams": lambda streams: streams[::-1],
            "fraction": lambda fraction: 1 - fraction,
            "probabilities": lambda table: np.transpose(table).tolist(),
        }
        mirror["arrivals"] = {
            name: changes[name](value) if name in changes else value
            for name, value in arrivals.items()
        }
    return mirror


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", WALK_MODELS)
def test_swapping_the_queues_swaps_the_answers(model, seed):
    # Swapped twice, so that 1 - weight and 1 - fraction are exact in both directions.
    system = swapped(swapped(random_system(model, seed)))
    one, other = ask(model, "moments", system), ask(model, "moments", swapped(system))
    back = {
        name: value[::-1] if isinstance(value, list) else value
        for name, value in other.result.model_dump(mode="json").items()
    }
    miss, where = distance(back, one.result.model_dump(mode="json"))
    assert miss <= one.relative_error + other.relative_error < 2e-9, where


@pytest.mark.parametrize("seed", SEEDS)
def test_slotted_gps_conserves_work(seed):
    system = random_system("gps", seed)
    arrivals = find("gps", "moments").model.system.model_validate(system).arrivals
    slots = 1 / np.array(system["service_probabilities"])
    load = slots @ arrivals.rates
    pairs = sum(
        arrivals.binomial_moment(2 - k, k) * slots[0] ** (2 - k) * slots[1] ** k for k in range(3)
    )
    pairs += (slots * (slots - 1)) @ arrivals.rates
    # One queue, served a unit a slot, with `pairs` = E[(a slot's work) choose 2].
    work = load + pairs / (1 - load)
    assert slots @ ask("gps", "moments", system).result.mean == pytest.approx(work, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "kernel"])
@pytest.mark.parametrize("seed", SEEDS)
def test_continuous_gps_conserves_work(seed, method):
    system = random_system("continuous-gps", seed)
    sizes, rates = 1 / np.array(system["service_rates"]), np.array(system["arrival_rates"])
    pollaczek_khinchine = rates @ sizes**2 / (1 - rates @ sizes)
    mean = ask("continuous-gps", "moments", system, method=method).result.mean
    assert sizes @ mean == pytest.approx(pollaczek_khinchine, rel=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_the_integral_and_collocation_agree_at_any_load(seed):
    system = random_system("continuous-gps", seed)
    system["weight"] = min(max(system["weight"], 1e-3), 0.999)
    one, other = (
        ask("continuous-gps", "moments", system, method=m) for m in ("integral", "kernel")
    )
    miss, where = distance(*(answer.result.model_dump(mode="json") for answer in (one, other)))
    assert miss <= one.relative_error + other.relative_error, where


@pytest.mark.parametrize("unit", [2.0**-40, 3.7e9])
@pytest.mark.parametrize("seed", range(5))
def test_a_change_of_time_unit_leaves_lengths_alone(seed, unit):
    system = random_system("continuous-gps", seed)
    rescaled = system | {
        name: [rate * unit for rate in system[name]] for name in ("arrival_rates", "service_rates")
    }
    one, other = (ask("continuous-gps", "moments", each).result for each in (system, rescaled))
    assert other.mean + other.variance == pytest.approx(one.mean + one.variance, rel=1e-9)
    one, other = (
        ask("continuous-gps", "delay", each, quantiles=[0.99]).result for each in (system, rescaled)
    )
    assert np.multiply(other.quantiles, unit) == pytest.approx(np.array(one.quantiles), rel=1e-9)


def short_tailed(model, metric, count):
    """Systems whose whole tail can be listed, each with the points that cover it."""
    found = 0
    for seed in range(100):
        system = random_system(model, seed, highest_load=0.95)
        reach = max(map(max, ask(model, metric, system, quantiles=[1 - 1e-13]).result.quantiles))
        if reach < 1500:
            yield system, list(range(int(reach) + 2))
            found += 1
            if found == count:
                return
    pytest.fail("too few systems")


@pytest.mark.parametrize(
    ("model", "metric", "option"),
    [(model, "tail", "levels") for model in WALK_MODELS]
    + [(model, "delay", "times") for model in WALK_MODELS[:3]],
)
def test_exceedances_sum_to_the_mean_and_quantiles_bracket_their_level(model, metric, option):
    quantiles = [0.3, 0.9, 0.99, 1 - 1e-9]
    for system, points in short_tailed(model, metric, 3):
        result = ask(model, metric, system, quantiles=quantiles, **{option: points}).result
        moments = ask(model, "moments", system).result
        means = moments.mean if metric == "tail" else moments.mean_delay
        for mean, tail, found in zip(means, result.exceedance, result.quantiles, strict=True):
            assert sum(tail) == pytest.approx(mean, rel=1e-9, abs=1e-11)
            assert min(tail) >= 0
            assert (np.diff(tail) <= 0).all()
            for quantile, level in zip(quantiles, map(int, found), strict=True):
                assert tail[level] <= 1 - quantile < ([1.0, *tail])[level]
