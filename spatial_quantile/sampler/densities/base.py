"""A density is an object whose methods the kernels call, on vectors.

A kernel that takes one is compiled once for each class, with its methods inlined. The
`link` is the linear predictor, such as a log rate, and `shape` is one over the squared
noise.
"""

import functools
import math
import sys
from pathlib import Path
from typing import Any

from numba import extending, types

from spatial_quantile.sampler.lanes.cache import source_revision
from spatial_quantile.sampler.lanes.compilation import INLINE_OPTIONS
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.vectors import (
    Mask,
    Vector,
    any_lane,
    maximum,
    minimum,
    splat,
    where,
)

# The total of some values that share an exposure, their number, and that exposure.
Cell = tuple[Any, Any, Any]
Triple = tuple[Vector, Vector, Vector]

MOST_NEWTON_STEPS, LONGEST_NEWTON_STEP, NEWTON_TOLERANCE = 40, 2.0, 0.02
LARGEST_LINK, OUTLIER_VARIATION = 60.0, 0.8
# This share of the outliers are bursts, as when one incident has many victims. Without
# them, nine events in a quiet area could only be a lasting step.
LOG_BURST_SHARE, BURST_FACTOR, BURST_EVENTS = math.log(0.1), 2.0, 3.0
_CLASSES: dict[str, type] = {}


class Density:
    """A subclass gives the first three methods. A series' filter uses the rest."""

    _numba_type_: types.Type

    def __init_subclass__(cls) -> None:
        # With its source's digest in its name, no kernel is cached with older code.
        revision = source_revision(Path(sys.modules[cls.__module__].__file__ or ""))
        cls._numba_type_ = _DensityType(f"{cls.__qualname__}.{revision}")
        _CLASSES[cls._numba_type_.name] = cls

    def log_density(self, cell: Cell, link: Vector, shape: Vector) -> Vector:
        """The terms that depend on the link."""
        raise NotImplementedError

    def derivatives(self, cell: Cell, link: Vector, shape: Vector) -> Triple:
        """The slope of `log_density`, the information, and its logarithm's slope."""
        raise NotImplementedError

    def shape_terms(self, value: Any, shape: Vector) -> Vector:
        """The terms of one value's log density that depend on the shape alone."""
        raise NotImplementedError

    def step_odds(self, count: float, mean: Vector, shape: Vector) -> Any:
        """The next count's chance over this one's, as a numerator and a denominator."""
        return (count + shape) * mean, (count + 1.0) * (mean + shape)

    def prepare(self, value: Vector, noise: Vector) -> Any:
        """Work out once what `update` needs of a value."""
        shape = 1.0 / (noise * noise)
        return value, shape, log(maximum(value, 1.0)), self.shape_terms(value, shape)

    def update(self, seen: Any, mean: Vector, variance: Vector, wanted: Mask) -> Triple:
        """A value's log density given a normal link, and the link's new moments.

        The new law is the normal nearest to the exact one, in the variational sense.
        Laplace's would do where events are many. Where they are rare it overrates the
        chance of a 0 under a wide prior, and leaves far too heavy an upper tail.
        """
        value, shape, own_link, constant = seen
        cell, precision = (value, 1.0, 1.0), 1.0 / variance
        own = value * shape / (value + shape)
        # The link at which the slope is its own mean under the new law.
        link = (precision * mean + own * own_link + 0.5) / (precision + own)
        link = minimum(link, maximum(mean + 0.5 * minimum(variance, 1.0), own_link))
        for remaining in range(MOST_NEWTON_STEPS, -1, -1):
            link = minimum(link, LARGEST_LINK)
            slope, information, skew = self.derivatives(cell, link, shape)
            spread = 1.0 / (information + precision)
            lift = 0.5 * skew * spread
            gap = slope - precision * (link - lift - mean)
            step = gap / (
                information * (1.0 + 2.0 * precision * lift * lift) + precision
            )
            is_far = wanted & (gap * step >= NEWTON_TOLERANCE**2)
            if not any_lane(is_far) or not remaining:
                break
            # Shorter each time, so that it cannot swing between two points.
            longest = LONGEST_NEWTON_STEP * remaining / MOST_NEWTON_STEPS
            link += where(is_far, maximum(minimum(step, longest), -longest), 0.0)
        move = link - lift - mean
        height = self.log_density(cell, link, shape) - slope * lift + constant
        height += 0.5 * (
            gap * gap * spread - precision * move * move + log(spread * precision)
        )
        return height, mean + move + gap * spread, spread

    def outlier(
        self, value: Vector, noise: Vector, mean: Vector, variance: Vector
    ) -> Vector:
        """The log density of a value that says nothing about the path."""
        shape = 1.0 / (noise * noise + variance + OUTLIER_VARIATION**2)
        link, cell = minimum(mean + 0.5 * variance, LARGEST_LINK), (value, 1.0, 1.0)
        height = self.shape_terms(value, shape) + self.log_density(cell, link, shape)
        return self.or_burst(height, value, link)

    def or_burst(self, height: Vector, count: Vector, link: Vector) -> Vector:
        """An outlier's log density, or that of a geometric burst if that is higher."""
        is_many = count >= BURST_EVENTS
        if not any_lane(is_many):
            return height
        link, shape = log(BURST_FACTOR * exp(link) + BURST_EVENTS), splat(1.0, link)
        burst = LOG_BURST_SHARE + self.shape_terms(count, shape)
        burst += self.log_density((count, 1.0, 1.0), link, shape)
        return where(is_many, maximum(height, burst), height)


class _DensityType(types.Dummy):
    """In a kernel a density holds no data: its type says which code to call."""


extending.register_model(_DensityType)(extending.models.OpaqueModel)


@extending.unbox(_DensityType)
def _unbox(_kind: Any, _density: Any, c: Any) -> Any:
    return extending.NativeValue(c.context.get_dummy_value())


def _let_kernels_call(name: str) -> None:
    # Not strict, so that a subclass need not repeat the annotations.
    options: dict[str, Any] = {"jit_options": INLINE_OPTIONS, "strict": False}

    @extending.overload_method(_DensityType, name, **options)
    @functools.wraps(getattr(Density, name))
    def method(self: Any, *_arguments: Any) -> Any:
        return getattr(_CLASSES[self.name], name)


for _name in vars(Density):
    if not _name.startswith("_"):
        _let_kernels_call(_name)
