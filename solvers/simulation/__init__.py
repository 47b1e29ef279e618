"""Simulators, which follow the models' rules and share no mathematics with the solvers."""


def warm_up() -> None:
    """Compile every kernel, or load it from the cache. A worker calls this before it forks."""
    # Each kernel has one signature, for which importing its module compiles it.
    import solvers.simulation.replication  # noqa: F401
