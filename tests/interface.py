"""The public interface as plain data. `python tests/interface.py` prints it, for a release to keep in saved/."""

import argparse
import inspect
import json
from unittest import mock

import gphamil
from gphamil._cli import arguments

EMPTY = inspect.Parameter.empty


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values() if callable(value) else []
    except ValueError:  # as for an exception
        return []
    return [[p.name, p.kind.name, None if p.default is EMPTY else repr(p.default)] for p in parameters]


def _walk(name, value):
    yield name, _parameters(value)
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from _walk(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value) and not issubclass(value, Exception):
        for member in sorted({*dir(value), *getattr(value, "__annotations__", ())}):
            if member[0] != "_":
                yield f"{name}.{member}", _parameters(getattr(value, member, None))


def names():
    """Each public name, with the name, kind and default of each parameter. Users make no Fit or Forecast."""
    found = dict(pair for name in gphamil.__all__ for pair in _walk(name, getattr(gphamil, name)))
    return found | {"Fit": [], "Forecast": []}


def flags():
    """Each command's flags, with their defaults."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=LookupError
    ) as parse:
        try:
            arguments.parse([])
        except LookupError:
            commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        f"{name} {flag}": repr(action.default)
        for name, command in commands.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags()}))
