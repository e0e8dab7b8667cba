"""What a release offers, as plain data. `python tests/surface.py FILE.json` records it."""

import argparse
import inspect
import json
import sys
import warnings
from importlib import import_module

import numpy as np
import xarray as xr

import xpofd
import xpofd.plot

METHODS = ("envelope", "kriging", "network", "auto", "kraus", "kneip-liebl")
COMMANDS = ("fill", "explain", "gaps", "validate", "fetch", "demo")


def arguments(function):
    """For each argument in order: its name, its kind and its default."""
    return [
        [name, found.kind.name, None if found.default is found.empty else repr(found.default)]
        for name, found in inspect.signature(function).parameters.items()
    ]


def functions():
    found = {}
    for module in (xpofd, xpofd.catalog, xpofd.simulate, xpofd.plot):
        for name in module.__all__:
            if inspect.isfunction(value := getattr(module, name)):
                found[f"{module.__name__}.{name}"] = arguments(value)
    return found


def names():
    def public(obj):
        return [name for name in dir(obj) if not name.startswith("_")]

    modules = (xpofd, xpofd.catalog, xpofd.simulate, xpofd.plot)
    return {module.__name__: sorted(module.__all__) for module in modules} | {
        "Dataset.pofd": public(xr.Dataset().pofd),
        "DataArray.pofd": public(xr.DataArray().pofd),
        "Dataset.pofd.plot": public(xr.Dataset().pofd.plot),
        "PofdError": [base.__name__ for base in xpofd.PofdError.__mro__],
    }


def command_parser(name):
    parser = argparse.ArgumentParser()
    import_module(f"xpofd.cli.{name}").add_arguments(parser)
    return parser


def commands():
    """For each command and flag: how many values it takes, and the choices among them."""
    return {
        name: {
            spelling: {"values": action.nargs, "choices": list(action.choices or ())}
            for action in command_parser(name)._actions
            for spelling in action.option_strings or [action.dest]
        }
        for name in COMMANDS
    }


def monthly_network():
    """Six stations and five years, with a few gaps."""
    rng = np.random.default_rng(0)
    time = xr.date_range("2001-01-01", periods=60, freq="MS")
    weather = 15 - 9 * np.cos(2 * np.pi * np.arange(60) / 12) + rng.normal(0, 2, 60)
    tmax = (weather + rng.normal(0, 0.4, (6, 60)) + np.arange(6)[:, None]).round(1)
    tmax[0, 14:17] = tmax[1, 30] = tmax[2, 46:50] = np.nan
    coords = {
        "station": [f"S{number}" for number in range(6)],
        "time": time,
        "lat": ("station", np.linspace(40, 42, 6)),
        "lon": ("station", np.linspace(-4, -1, 6)),
        "region": ("station", list("aaabbb")),
    }
    return xr.Dataset({"tmax": (("station", "time"), tmax, {"units": "degC"})}, coords)


def results():
    """For each call: the variables that it returns, with their dimensions."""
    ds = monthly_network()
    with warnings.catch_warnings(action="ignore"):
        found = {method: ds.pofd.reconstruct(method=method) for method in METHODS}
        for method in METHODS[1:4]:
            found[f"{method}, members"] = ds.pofd.reconstruct(method=method, members=2)
        found |= {
            "auto, by": ds.pofd.reconstruct(method="auto", by="region"),
            "folded": ds.pofd.fold().pofd.reconstruct("month"),
            "fold": ds.pofd.fold(),
            "unfold": ds.pofd.fold().pofd.unfold(),
            "gaps": ds.pofd.gaps(),
            "depth": ds.pofd.depth(),
            "one envelope": ds.pofd.envelope(station="S0", year=2002),
            "validate": ds.pofd.validate(keep_fills=True),
        }
    described = {
        call: {name: list(variable.dims) for name, variable in out.variables.items()}
        for call, out in found.items()
    }
    return described | {"donors": {name: [] for name in found["envelope"].pofd.donors()}}


def flags():
    return {flag.name: flag.value for flag in xpofd.Flag}


if __name__ == "__main__":
    surface = {part.__name__: part() for part in (names, functions, commands, results, flags)}
    lines = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n }"
        for part, items in surface.items()
    ]
    with open(sys.argv[1], "w") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
