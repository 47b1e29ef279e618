"""Comparing a simulation with exact values."""

from solvers import solve

# Several thousand intervals are checked in all, so each must be very sure.
SURE = 0.999999


def simulate(model, system, **options):
    request = {"system": system, "seed": 1, "confidence": SURE, **options}
    return solve(model, "simulation", request).model_dump(mode="json")


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def outside(got, half_width, want, path="result"):
    """The values of `want` that their intervals miss. Fields not simulated are passed over."""
    if isinstance(want, dict):
        for key in want.keys() & got.keys() - {"decay_rate"}:
            yield from outside(got[key], half_width[key], want[key], f"{path}.{key}")
    elif isinstance(want, list) and got is not None:
        for index, one in enumerate(zip(got, half_width, want, strict=True)):
            yield from outside(*one, f"{path}.{index}")
    elif want is None or got is None:
        if got is not want:
            yield f"{path} is {got}, not {want}"
    elif abs(got - want) > half_width + 1e-12 * abs(want):
        yield f"{path} is {got} +- {half_width}, not {want}"
