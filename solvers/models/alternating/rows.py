"""The catalog's rows for `alternating`."""

from solvers.entry import Model
from solvers.metrics.stability import STABILITY
from solvers.models.alternating.system import AlternatingSystem

ALTERNATING = Model(
    "alternating",
    "Slotted; one server picks a queue at random, empty or not",
    AlternatingSystem,
    example={
        "arrivals": {
            "type": "independent",
            "streams": [{"type": "poisson", "mean": 0.4}, {"type": "poisson", "mean": 0.3}],
        },
        "weight": 0.55,
    },
    metrics=(STABILITY,),
)
