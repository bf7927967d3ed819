"""A Typer app's commands, each with a table of its arguments and options."""

from collections.abc import Iterator
from typing import Any

import typer
from markdown_text import code, in_words, number_range, prose, table
from typer.core import TyperArgument, TyperGroup, TyperOption

_TYPE_NAMES = {"str": "string", "int": "integer", "float": "number", "Path": "path"}


def command_sections(app: typer.Typer) -> Iterator[str]:
    return _sections(typer.main.get_command(app), ["intone"])


def _sections(command: Any, words: list[str]) -> Iterator[str]:
    parameters = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [_name(each) for each in parameters if isinstance(each, TyperArgument)]
    yield f"{'#' * max(len(words), 2)} {code(' '.join(words))}"
    yield prose(command.help)
    if arguments:
        yield f"Usage: {code(' '.join([*words, '[OPTIONS]', *arguments]))}"
    if parameters:
        context = typer.Context(command)
        rows = (_row(parameter, context) for parameter in parameters)
        yield table(["Name", "Value", "Default", "Description"], rows)
    if isinstance(command, TyperGroup):
        for name, subcommand in command.commands.items():
            if not subcommand.hidden:
                yield from _sections(subcommand, [*words, name])


def _row(parameter: TyperArgument | TyperOption, context: typer.Context) -> list[str]:
    if isinstance(parameter, TyperArgument):
        names, is_flag = [_name(parameter)], False
    else:
        names, is_flag = [*parameter.opts, *parameter.secondary_opts], parameter.is_flag
    defaults = ["required"] if parameter.required else []
    if parameter.envvar:
        defaults.append(code(f"${parameter.envvar}"))
    if parameter.default is True:
        defaults.append(code(names[0]))
    elif parameter.default is not None and parameter.default is not False:
        defaults.append(code(parameter.default))
    value = "flag" if is_flag else _value(parameter, context)
    return [", ".join(map(code, names)), value, ", else ".join(defaults), prose(parameter.help)]


def _name(argument: TyperArgument) -> str:
    name = (argument.metavar or argument.name.upper()).rstrip(".") + "..." * (argument.nargs != 1)
    return name if argument.required else f"[{name}]"


def _value(parameter: TyperArgument | TyperOption, context: typer.Context) -> str:
    # Typer describes a type as `<int range>`, `<list[str]>` or `<csv|json>`.
    label = parameter.display_type(context).strip("<>").removesuffix(" range")
    label = label.removeprefix("list[").removesuffix("]")
    kind = in_words(map(code, label.split("|"))) if "|" in label else prose(label)
    limits = number_range(parameter.min, parameter.max)
    repeatable = "repeatable" if parameter.multiple else ""
    return ", ".join(filter(None, [_TYPE_NAMES.get(label, kind), limits, repeatable]))
