import os

# Before NumPy loads: the matrices are small, and threads only fight the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def live(tmp_path_factory):
    """One real `coupled-queues serve` that tests share; see tests/live.py."""
    from tests.live import Service

    with Service(tmp_path_factory.mktemp("live")) as service:
        yield service
