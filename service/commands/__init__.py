"""The sub-commands of `coupled-queues`, listed in `service.cli.COMMANDS`."""
