"""The catalog's rows for `gps`."""

from solvers.entry import Model
from solvers.metrics.stability import STABILITY
from solvers.models.gps.system import GpsSystem

GPS = Model(
    "gps",
    "Slotted; one server shared by weight, never idle beside work",
    GpsSystem,
    example={
        "arrivals": {
            "type": "independent",
            "streams": [{"type": "poisson", "mean": 0.5}, {"type": "poisson", "mean": 0.3}],
        },
        "weight": 0.6,
    },
    metrics=(STABILITY,),
)
