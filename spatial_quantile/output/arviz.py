"""A fit's draws as an ArviZ object."""

from typing import Any

from spatial_quantile.analysis.fitted import Fitted


def to_arviz(fit: Fitted) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError(
            "to_arviz needs ArviZ: run `pip install arviz`. Without it, fit.draws() "
            "gives the same draws as an array."
        ) from error

    index = fit.frame.index
    variables = {name: own.on_scale("fitted") for name, own in fit.draws.items()}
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
