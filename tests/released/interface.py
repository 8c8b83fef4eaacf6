"""Lists what programs and scripts rely on: the public names, their parameters, and every flag.

Run as a script, it prints the listing of whichever hetopt Python imports, which may be a release.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import json
import typing
from unittest import mock

import pydantic
import typer

#: With the names that each one exports. None stands for the module's `__all__`.
MODULES = {
    "hetopt": None,
    "hetopt.radios": None,
    "agents.radios.driver": (
        "ENTRY_POINT_GROUP",
        "PROTOCOL_VERSION",
        "Driver",
        "Gain",
        "RadioError",
    ),
}
#: The special methods that a program calls by its syntax.
SPECIAL_METHODS = {"__call__", "__aenter__", "__aexit__", "__enter__", "__exit__"}
PACKAGES = {"hetopt", "coordinator", "agents", "protocol", "pytest_hetopt"}


def parameters(function):
    """As they are written in a `def`, without annotations. A long default is shown as `...`."""
    shown = []
    for one in inspect.signature(function).parameters.values():
        word = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "") + one.name
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in shown):
            shown.append("*")
        if one.default is not one.empty:
            is_plain = isinstance(one.default, str | int | float | None)
            word += f"={one.default!r}" if is_plain else "=..."
        shown.append(word)
    return ", ".join(shown)


def is_method(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def members(kind):
    """Each public attribute that hetopt defines: a method's parameters, or else None."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in PACKAGES:
            for name in *inspect.get_annotations(base), *vars(base):
                value = getattr(kind, name, None)
                if not name.startswith("_") or name in SPECIAL_METHODS:
                    found[name] = parameters(value) if is_method(value) else None
    if issubclass(kind, pydantic.BaseModel):  # its own attributes and hooks are pydantic's affair
        hooks = kind.__pydantic_decorators__
        for name in *dir(pydantic.BaseModel), *hooks.model_validators, *hooks.field_validators:
            found.pop(name, None)
    return found


def is_made_by_users(kind):
    """Users read results and parse scenarios, so the order of their fields is no promise."""
    return kind.__name__ == "Gain" or (
        inspect.isfunction(kind.__init__)
        and not dataclasses.is_dataclass(kind)
        and not issubclass(kind, pydantic.BaseModel)
    )


def names():
    """From each dotted name to its parameters, or to None if it is not to be called."""
    found = {}
    for path, exported in MODULES.items():
        with contextlib.suppress(ModuleNotFoundError):  # the first release has no hetopt.radios
            module = importlib.import_module(path)
            for name in exported or module.__all__:
                value, dotted = getattr(module, name), f"{path}.{name}"
                found[dotted] = parameters(value) if inspect.isfunction(value) else None
                if inspect.isclass(value):
                    found |= {f"{dotted}.{key}": one for key, one in members(value).items()}
                    if is_made_by_users(value):
                        found[dotted] = parameters(value)
    return found


def choices(parameter):
    """The words of a flag whose annotation is a `Literal`."""
    if not hasattr(parameter, "type_descriptor"):  # older versions of typer use click's types
        return getattr(parameter.type, "choices", ())
    annotation = parameter.type_descriptor.annotation
    return typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()


def typer_flags(command, line):
    for parameter in command.params:
        if parameter.param_type_name == "option":
            for flag in *parameter.opts, *parameter.secondary_opts:
                yield f"{line} {flag}"
                for choice in choices(parameter):
                    yield f"{line} {flag} {choice}"
    for verb, below in getattr(command, "commands", {}).items():
        yield f"{line} {verb}"
        yield from typer_flags(below, f"{line} {verb}")


def argparse_flags(main, line):
    """Stops `main` as it is about to parse its arguments, and reads its parser."""
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse_args, contextlib.suppress(SystemExit):
        main()
    for action in parse_args.call_args.args[0]._actions:
        for flag in action.option_strings:
            yield f"{line} {flag}"
            yield from (f"{line} {flag} {choice}" for choice in action.choices or ())


def pytest_flags():
    with contextlib.suppress(ModuleNotFoundError):  # the first release has no plug-in
        parser = mock.Mock()
        importlib.import_module("pytest_hetopt").pytest_addoption(parser)
        for (flag,), options in parser.getgroup().addoption.call_args_list:
            yield f"pytest {flag}"
            yield from (f"pytest {flag} {choice}" for choice in options.get("choices", ()))


def flags():
    """Each command, each of its flags, and each word that a flag offers as a choice."""
    from agents.daemon.options import parse_arguments
    from agents.radios import conformance
    from coordinator.cli.main import app

    return [
        *typer_flags(typer.main.get_command(app), "hetopt"),
        *argparse_flags(parse_arguments, "hetopt-agent"),
        *argparse_flags(conformance.main, "python -m agents.radios.conformance"),
        *pytest_flags(),
    ]


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags()}, indent=1, ensure_ascii=False))
