"""The solver's own answer to the same question, put another way."""

import contextlib
import math
from collections.abc import Iterator

from benchmarks.audit.subject import Case, Json, Truth
from solvers import solve
from solvers.errors import SolverError
from solvers.laws.modulated import MarkedArrivals
from solvers.laws.phases import Phases
from solvers.laws.scaling import stretched
from solvers.models.bursty_gps.system import BurstyGpsSystem
from solvers.schema import changed


def by_mirror_image(case: Case) -> Iterator[Truth]:
    """The same solver, with the queues swapped, the phases reversed and another unit of time."""
    system, factor = BurstyGpsSystem.model_validate(case.body["system"]), math.pi
    if 1 - (1 - system.weight) != system.weight and system.weight < 1e-3:
        return  # the swapped weight would not be the same
    phases = system.arrivals.phases
    changes, first, second = (m[::-1, ::-1] / factor for m in (phases.changes, *phases.arrivals))
    image = changed(
        system,
        arrivals=MarkedArrivals.of(Phases(changes, (second, first))),
        service_times=[stretched(law, factor) for law in system.service_times[::-1]],
        weight=1 - system.weight,
    )
    # Delays take long, so only the earliest and the latest time are asked again.
    name = "levels" if case.metric == "workload" else "times"
    asked = case.body.get(name, [])
    ends = {name: [factor * min(asked), factor * max(asked)]} if asked else {}
    with contextlib.suppress(SolverError):
        answer = solve(case.model, case.metric, {"system": image, "tolerance": 1e-10, **ends})
        powers = {"mean_delay": 1} if case.metric == "moments" else {"mean": 1, "variance": 2}
        found: Json = {}
        for field, value in answer.result.model_dump(mode="json").items():
            value = _divided(value, factor ** powers.get(field, 0))
            found[field] = value[::-1] if isinstance(value, list) else value
        if asked:
            rough = any(warning.code == "absolute-accuracy" for warning in answer.warnings)
            places = {min(asked): 0, max(asked): 1}
            found["exceedance"] = [
                [own[places[x]] if x in places and not rough else None for x in asked]
                for own in found["exceedance"]
            ]
        yield Truth("mirror image", found, answer.relative_error, independent=False)


def _divided(value: object, divisor: float) -> object:
    if isinstance(value, list):
        return [_divided(entry, divisor) for entry in value]
    return value / divisor if isinstance(value, float) else value
