"""Describe the public interface of whichever release is importable.

``python tests/released/interface.py > tests/released/NAME.json`` records it.
"""

import dataclasses
import inspect
import json
import pkgutil

import pandas as pd
import typer

import spatial_quantile
from spatial_quantile import cli, data_loaders

DOCUMENTED_PATHS = [
    "spatial_quantile.__version__",
    "spatial_quantile.cli.main",
    "spatial_quantile.data.layers.read_layer",
    "spatial_quantile.data_loaders.lattice.SCENARIOS",
    "spatial_quantile.models.settings.level_name",
]


def describe(thing):
    if inspect.isclass(thing):
        bases = [base.__name__ for base in thing.__mro__]
        return {"bases": [name for name in bases if name != thing.__name__]}
    if not callable(thing):
        return {}
    return {
        "arguments": [
            [
                one.name,
                one.kind.name,
                "" if one.default is one.empty else repr(one.default),
            ]
            for one in inspect.signature(thing).parameters.values()
        ]
    }


def python_names():
    paths = DOCUMENTED_PATHS + [
        f"{module.__name__}.{name}"
        for module in (spatial_quantile, data_loaders)
        for name in module.__all__
    ]
    things = {path: pkgutil.resolve_name(path) for path in paths}
    for owner, holder in (
        ("QuantileFit", spatial_quantile.QuantileFit),
        ("SeriesFit", spatial_quantile.SeriesFit),
        ("sq", pd.DataFrame().sq),
    ):
        names = [name for name in dir(holder) if not name.startswith("_")]
        things |= {f"{owner}.{name}": getattr(holder, name) for name in names}
    settings = pkgutil.resolve_name("spatial_quantile.models.settings.Settings")
    things |= {f"settings.{one.name}": None for one in dataclasses.fields(settings)}
    return {name: describe(thing) for name, thing in things.items()}


def commands():
    return {
        name: {
            # A positional argument's name is only for the help.
            flag if flag.startswith("-") else "ARGUMENT": {
                "default": str(one.default),
                "required": one.required,
                "repeatable": one.multiple,
                "switch": getattr(one, "is_flag", False),
            }
            for one in command.params
            for flag in (*one.opts, *one.secondary_opts)
        }
        for name, command in typer.main.get_command(cli.app).commands.items()
    }


if __name__ == "__main__":
    entries = python_names() | {
        f"{command} {flag}": facts
        for command, flags in commands().items()
        for flag, facts in flags.items()
    }
    lines = (
        f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in entries.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
