"""`coupled-queues worker`. `serve` starts its own as `python -m` this module and its pid."""

import sys
from argparse import ArgumentParser, Namespace

from service.flags import add_settings, settings_from_arguments, settings_from_environment
from service.settings import WorkerSettings
from workers import logs, supervisor
from workers.errors import StartError
from workers.pool import Worker


def add_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, WorkerSettings)


def run(arguments: Namespace) -> int:
    return _work(settings_from_arguments(WorkerSettings, arguments))


def _work(settings: WorkerSettings) -> int:
    if settings.redis_url is None:
        raise StartError("a worker needs --redis-url (CQ_REDIS_URL), the same as the API's")
    logs.configure(settings.log_level)
    Worker(settings.store_url, settings.concurrency, settings.lease_seconds).run()
    return 0


if __name__ == "__main__":
    supervisor.end_with(int(sys.argv[1]))
    _work(settings_from_environment(WorkerSettings))
