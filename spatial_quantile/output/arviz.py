"""A fit's draws as an ArviZ object."""

from typing import Any

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.levels import level_name


def to_arviz(fit: Fitted) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError(
            "to_arviz needs ArviZ: run `pip install arviz`. Without it, fit.draws() "
            "gives the same draws as an array."
        ) from error

    posterior, index = fit.posterior, fit.frame.index
    variables = {
        level_name(p): posterior.to_fitted(draws)
        for p, draws in zip(fit.settings.levels, posterior.standard, strict=True)
    }
    plain_index = index.is_unique and index.nlevels == 1
    layout: dict[str, Any] = {
        "coords": {"area": index.to_numpy() if plain_index else range(len(index))},
        "dims": {name: ["area"] for name in variables},
    }
    if arviz.__version__.startswith("0."):
        data = arviz.from_dict(posterior=variables, **layout)
    else:
        data = arviz.from_dict({"posterior": variables}, **layout)
    data["posterior"].attrs.update(
        inference_library="spatial_quantile", inference_library_version=fit.version
    )
    return data
