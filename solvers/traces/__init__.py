"""From request logs to a system: reading them, fitting a model, and replaying them through it."""
