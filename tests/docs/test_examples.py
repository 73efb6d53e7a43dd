"""Every public call has an example in its docstring, and the example runs."""

import inspect
import warnings

import matplotlib.pyplot as plt
import pytest

import spatial_quantile
from spatial_quantile import GroupFit, QuantileFit, SeriesFit, data_loaders
from spatial_quantile.accessor import SpatialQuantileAccessor
from spatial_quantile.decisions import Decisions
from spatial_quantile.result import Result
from tests.docs.pages import run_session


def members(owner, *bases):
    return {
        f"{owner.__name__}.{name}": member
        for holder in (*bases, owner)
        for name, member in vars(holder).items()
        if not name.startswith("_") or name in ("__getitem__", "__contains__")
    }


CALLS = {
    name: getattr(module, name)
    for module in (spatial_quantile, data_loaders)
    for name in module.__all__
    if callable(getattr(module, name))
} | members(SpatialQuantileAccessor)
METHODS = (
    members(QuantileFit, Result, Decisions) | members(SeriesFit) | members(GroupFit)
)


def run_example(name, thing, names):
    """Gives the names that the example leaves."""
    with warnings.catch_warnings():
        names = run_session(inspect.getdoc(thing), name, names)
    plt.close("all")
    return names


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def class_examples():
    return {
        owner.__name__: run_example(owner.__name__, owner, {})
        for owner in (QuantileFit, SeriesFit, GroupFit)
    }


@pytest.mark.parametrize(
    "name",
    # The accessor's fits share their functions' docstrings.
    sorted(
        name
        for name in CALLS.keys()
        - {"load_tokyo", "QuantileFit", "SeriesFit", "GroupFit"}
        if ".fit" not in name
    ),
)
def test_function(name):
    run_example(name, CALLS[name], {})


@pytest.mark.parametrize("name", METHODS)
def test_method(name, class_examples):
    if name.endswith("to_arviz"):
        pytest.importorskip("arviz", reason="needs the arviz extra")
    run_example(name, METHODS[name], class_examples[name.split(".")[0]])


@pytest.mark.filterwarnings("ignore:.*offences")
def test_load_tokyo(shared, tmp_path):
    (tmp_path / "tokyo_files").symlink_to(shared / "data/tokyo")
    run_example("load_tokyo", data_loaders.load_tokyo, {})
