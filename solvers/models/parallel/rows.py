"""The catalog's rows for `parallel`."""

from solvers.entry import Model
from solvers.metrics.stability import STABILITY
from solvers.models.parallel.system import ParallelSystem

PARALLEL = Model(
    "parallel",
    "Slotted; a server per queue, coupled by their arrivals",
    ParallelSystem,
    example={
        "arrivals": {
            "type": "split",
            "total": {"type": "binomial", "n": 4, "mean": 1.4},
            "fraction": 0.55,
        }
    },
    metrics=(STABILITY,),
)
