"""With this folder on PYTHONPATH, the API and the workers have the routes of misbehaviour.py."""

import sys

if any(word in ("service.api", "service.commands.worker", "worker") for word in sys.orig_argv):
    import misbehaviour  # noqa: F401
