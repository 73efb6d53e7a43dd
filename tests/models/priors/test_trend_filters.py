"""Whole fits against the reference sampler, the paper and the model's invariances."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.data_loaders import make_lattice
from tests import reference
from tests.helpers import assert_same_posterior, grid_frame, quick_fit

LONG = {"tune": 500, "draws": 2000, "thin": 2, "calibrate": False, "graph": "rook"}


@pytest.mark.parametrize(
    ("model", "order", "p"),
    [
        ("horseshoe", 1, 0.9),
        ("horseshoe", 0, 0.5),
        ("half-cauchy", 2, 0.3),
        ("laplace", 0, 0.1),
        ("laplace", 3, 0.5),
    ],
)
@pytest.mark.slow
def test_agrees_with_the_reference_sampler(model, order, p):
    frame = grid_frame(4)
    frame.loc[[1, 5], "y0"] = frame.loc[5, ["y1", "y2", "y3"]] = np.nan
    ours = quick_fit(frame, p=p, model=model, order=order, **LONG).draws()

    step, eye = np.diff(np.eye(4), axis=0), np.eye(4)
    first = np.vstack([np.kron(step, eye), np.kron(eye, step)])
    laplacian = first.T @ first
    operator = sparse.csr_array(
        [first, laplacian, first @ laplacian, laplacian @ laplacian][order]
    )
    table = frame.filter(like="y").drop(columns="geometry").to_numpy()
    area, _ = np.nonzero(~np.isnan(table))
    theirs = reference.sample(
        reference.DenseTheta(operator),
        operator,
        15,
        table[~np.isnan(table)],
        area,
        p,
        model,
        1e-6 if order else 1e-7,
        21_000,
        np.random.default_rng(0),
    )
    assert_same_posterior(ours, theirs[1000:])


def test_both_back_ends_give_the_same_posterior():
    pytest.importorskip("sksparse.cholmod", reason="needs the cholmod extra")
    numba, cholmod = (
        quick_fit(grid_frame(), p=0.9, backend=backend, **LONG)
        for backend in ("numba", "cholmod")
    )
    assert "cholmod back end" in " ".join(cholmod.summary().split())
    assert_same_posterior(numba.draws(), cholmod.draws())


@pytest.mark.parametrize("model", ["horseshoe", "laplace"])
@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e6, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing_else(model, factor, offset):
    frame = grid_frame()
    years = ["y0", "y1", "y2", "y3"]
    moved = frame.assign(**(frame[years] * factor + offset))
    plain = quick_fit(frame, p=0.9, model=model, **LONG).draws()
    other = quick_fit(moved, p=0.9, model=model, seed=2, **LONG).draws()
    assert_same_posterior(plain, (other - offset) / factor)


@pytest.mark.parametrize("model", ["horseshoe", "laplace"])
def test_islands_hardly_change_the_mainland(model):
    mainland, truth = make_lattice("iv", 0)
    islands, _ = make_lattice("iv", 1)
    islands.geometry = shapely.buffer(islands.translate(50_000).centroid.values, 100)
    islands = islands.set_crs(mainland.crs, allow_override=True)
    both = pd.concat([mainland, islands], ignore_index=True)
    alone, beside = (
        quick_fit(frame, p=0.5, model=model, **LONG)["q50"][:100]
        for frame in (mainland, both)
    )
    assert ((alone - beside) ** 2).mean() < 0.05 * ((alone - truth(0.5)) ** 2).mean()


@pytest.mark.parametrize("model", ["horseshoe", "laplace"])
@pytest.mark.slow
def test_the_papers_error_on_a_few_data_sets(shared, model):
    published = pd.read_csv(shared / "paper/tables.csv").query(
        "graph == 'lattice' and order == 1 and model == @model"
    )
    published = published.set_index(["scenario", "p"]).mse
    ratios = []
    for scenario in "i", "iii", "iv":
        errors = []
        for seed in range(10):
            frame, truth = make_lattice(scenario, seed)
            fit = quick_fit(frame, model=model, chains=2, **LONG | {"draws": 500})
            errors.append(
                [((fit[f"q{p}"] - truth(p / 100)) ** 2).mean() for p in (50, 90)]
            )
        ratios += list(np.mean(errors, axis=0) / published[scenario][[0.5, 0.9]])
    assert 0.88 < np.mean(ratios) < 1.12
    assert min(ratios) > 0.7 and max(ratios) < 1.3


def test_laplace_does_not_collapse_at_order_0():
    frame, truth = make_lattice("i", 0)
    fit = quick_fit(frame, p=0.1, model="laplace", order=0, **LONG)
    assert ((fit["q10"] - truth(0.1)) ** 2).mean() < 0.6


def test_one_wild_value_does_not_flatten_the_map():
    frame, truth = make_lattice("i", 0)
    frame.loc[3, "y2"] = 10_000
    with pytest.warns(SpatialQuantileWarning, match="y2"):
        fit = quick_fit(frame, p=0.5, **LONG)
    assert ((fit["q50"] - truth(0.5)) ** 2).mean() < 0.25
