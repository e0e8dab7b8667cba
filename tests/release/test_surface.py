"""A program written against a release keeps working. `surface.py` recorded each JSON file."""

import json
from pathlib import Path

import pytest
import surface

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_there_is_a_release_to_hold_to():
    assert "230404c" in [path.stem for path in RECORDS]


def test_every_name_is_still_there(released):
    today = surface.names()
    for owner, names in released["names"].items():
        assert set(names) <= set(today[owner]), owner


def test_every_call_still_binds(released):
    today = surface.functions()
    for function, old in released["functions"].items():
        new = {
            name: (at, kind, default) for at, (name, kind, default) in enumerate(today[function])
        }
        for at, (name, kind, default) in enumerate(old):
            if kind.startswith("VAR_"):
                assert kind in [found[1] for found in new.values()], function
                continue
            # `var` is the released spelling of `variable`; the next test passes it by name.
            name = "variable" if name == "var" and name not in new else name
            assert name in new, f"{function} lost {name}"
            if kind == "POSITIONAL_OR_KEYWORD":
                assert new[name][:2] == (at, kind), f"{function} moved {name}"
            # `gaps` finds the dates where none is named, which includes a dimension "time".
            if default is not None and (function, name) != ("xpofd.gaps", "dim"):
                assert new[name][2] == default, f"{function} changed the default of {name}"
        added = [found for found in today[function] if found[0] not in [name for name, *_ in old]]
        assert all(default or kind.startswith("VAR_") for _, kind, default in added), function


def test_one_variable_is_named_by_either_spelling(released):
    ds = surface.monthly_network()
    out = ds.pofd.reconstruct()
    taking_var = [
        name for name, old in released["functions"].items() if old[1:2] and old[1][0] == "var"
    ]
    assert len(taking_var) == 11
    for name in taking_var:
        module, _, function = name.rpartition(".")
        function = getattr(surface.import_module(module), function)
        given = ds.pofd.validate(methods="envelope") if name.endswith("validation") else out
        for spelling in ("var", "variable"):
            with pytest.raises(surface.xpofd.PofdError, match=r"'nothing'|Name the variable"):
                function(given, **{spelling: "nothing"})
    assert out.pofd.donors(var="tmax").equals(out.pofd.donors(variable="tmax"))
    with pytest.raises(surface.xpofd.PofdError, match="variable"):
        out.pofd.donors(var="tmax", variable="tmax")


def test_a_dimension_named_variable_still_takes_labels():
    ds = surface.monthly_network()
    out = ds.assign(tmin=ds.tmax - 8).to_dataarray(name="t").pofd.reconstruct()
    assert set(out.pofd.donors(variable="tmin").focal_variable) == {"tmin"}
    assert set(out.pofd.donors(var="t", variable="tmin").focal_variable) == {"tmin"}
    assert set(out.pofd.donors(variable="t").focal_variable) == {"tmin", "tmax"}


def test_every_flag_of_every_command_is_still_taken(released):
    today = surface.commands()
    for command, flags in released["commands"].items():
        for spelling, old in flags.items():
            new = today[command][spelling]
            assert new["values"] == old["values"], f"{command} {spelling}"
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), spelling
            assert old["choices"] or not new["choices"], f"{command} {spelling} is now limited"


def test_every_result_keeps_its_variables_and_their_dimensions(released):
    today = surface.results()
    for call, variables in released["results"].items():
        assert {name: today[call].get(name) for name in variables} == variables, call


def test_the_flags_keep_their_numbers(released):
    assert released["flags"].items() <= surface.flags().items()
