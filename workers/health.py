"""`python -m workers.health` succeeds if a worker on this host is in touch with CQ_REDIS_URL."""

import os
import socket
import sys

from redis import Redis

from workers.errors import StoreUnavailableError
from workers.store import store_errors


def main() -> str | None:
    redis = Redis.from_url(os.environ["CQ_REDIS_URL"], socket_timeout=3, decode_responses=True)
    try:
        with store_errors():
            names = redis.zrangebyscore("cq:workers", 1000 * redis.time()[0], "+inf")
    except StoreUnavailableError as error:
        return f"Redis is unavailable: {error}"
    hosts = {str(name).rpartition("-")[0] for name in names}
    return None if socket.gethostname() in hosts else "no worker on this host is alive"


if __name__ == "__main__":
    sys.exit(main())
