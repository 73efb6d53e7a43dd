"""Move values between the user's units and the scale that the model is fitted on."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some

TRANSFORMS = {"log1p": np.log1p, "log": np.log, "sqrt": np.sqrt}


def check_transform(transform: object) -> None:
    """Refuse anything but None or the name of a transform."""
    if transform is None or (isinstance(transform, str) and transform in TRANSFORMS):
        return
    raise InputError(
        f"{option('transform')} must be None or one of {some(TRANSFORMS)}, not "
        f"{transform!r}."
    )


def to_fitted(values: ArrayLike, transform: str | None) -> NDArray[np.float64]:
    """Apply the transform, in a new array. NaN passes, and the log of 0 is -inf."""
    check_transform(transform)
    if transform is None:
        return np.array(values, dtype=np.float64)
    with np.errstate(divide="ignore"):
        return TRANSFORMS[transform](np.asarray(values, dtype=np.float64))


def to_data(values: ArrayLike, transform: str | None) -> NDArray[np.float64]:
    """Undo the transform, in a new array. NaN passes.

    The model does not know that ``log1p`` and ``sqrt`` data stop at 0, so a fitted
    value below 0 comes back as 0.
    """
    check_transform(transform)
    fitted = np.asarray(values, dtype=np.float64)
    if transform is None:
        return fitted.copy()
    with np.errstate(over="ignore"):
        if transform == "log":
            return np.exp(fitted)
        undo = np.expm1 if transform == "log1p" else np.square
        return undo(np.maximum(fitted, 0.0))
