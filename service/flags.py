"""Between the settings, the command line and the `CQ_*` variables."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from service.settings import WorkerSettings
from workers.errors import StartError

SettingsT = TypeVar("SettingsT", bound=WorkerSettings)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def variable(name: str) -> str:
    return f"CQ_{name.upper()}"


def add_settings(parser: ArgumentParser, settings: type[WorkerSettings]) -> None:
    for name, field in settings.model_fields.items():
        text = (field.description or "").removesuffix(".")
        if field.annotation is bool:
            parser.add_argument(flag(name), action="store_true", help=text)
        else:
            stated = field.default is not None and field.default_factory is None
            default = f" (default: {field.default})" if stated else ""
            parser.add_argument(
                flag(name), metavar=name.split("_")[-1].upper(), help=text + default
            )


def default_to_variables(parser: ArgumentParser) -> None:
    """Give every flag of a command its variable. An empty variable counts as unset."""
    for action in parser._actions:
        if not action.option_strings or action.dest == "help":
            continue
        name = variable(action.option_strings[-1].lstrip("-").replace("-", "_"))
        action.help = f"{action.help or ''} [{name}]"
        if text := os.environ.get(name):
            action.required = False
            try:
                action.default = (
                    text if action.nargs != 0 else TypeAdapter(bool).validate_python(text)
                )
            except ValidationError:
                parser.error(f"{name} must be true or false")


def settings_from_arguments(settings: type[SettingsT], arguments: Namespace) -> SettingsT:
    return _validated(settings, {name: getattr(arguments, name) for name in settings.model_fields})


def settings_from_environment(settings: type[SettingsT]) -> SettingsT:
    given = {name: os.environ.get(variable(name)) or None for name in settings.model_fields}
    return _validated(settings, given)


def _validated(settings: type[SettingsT], given: Mapping[str, object]) -> SettingsT:
    try:
        return settings.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        fault = error.errors()[0]
    # Without the value, which may be a secret.
    name = str(fault["loc"][0])
    cause = fault["msg"].removeprefix("Value error, ")
    raise StartError(f"{flag(name)} ({variable(name)}): {cause}")
