"""The catalog's rows for `shorter-queue-polling`."""

from solvers.entry import Model
from solvers.metrics.stability import STABILITY
from solvers.models.shorter_queue_polling.system import ShorterQueueSystem

SHORTER_QUEUE_POLLING = Model(
    "shorter-queue-polling",
    "Arrivals join the shorter queue; one server empties each in turn",
    ShorterQueueSystem,
    example={"arrival_rate": 0.8, "service_rate": 1},
    metrics=(STABILITY,),
)
