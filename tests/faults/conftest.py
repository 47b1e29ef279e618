import pytest

from tests.faults.deployments import Embedded, Shared
from tests.service import needs


@pytest.fixture(params=[Embedded, pytest.param(Shared, marks=needs("redis-server"))])
def deployment(request, tmp_path):
    with request.param(tmp_path) as started:
        yield started
