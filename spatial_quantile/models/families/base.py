"""What a family knows: its values, their distribution, and the units of its results.

The `link` is an area's linear predictor, such as a log rate. Callers ask a family to do
a thing, and never which family it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.observations import Observations
from spatial_quantile.models.draws import Draws
from spatial_quantile.models.families.predictive import Predictive
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.paths.moves import PathModel

if TYPE_CHECKING:
    from spatial_quantile.models.task import Task

Array = NDArray[Any]


class Units(NamedTuple):
    """What turns a model's numbers into the user's. `exposure` is by area."""

    transform: str | None
    per_unit: float
    exposure: Array
    # A link is `centre` plus `scale` times the model's.
    centre: float = 0.0
    scale: float = 1.0
    # A rate is this times the exponential of its link.
    overall: float = 1.0


class Noise(NamedTuple):
    """Each area's noise in one period of a series, and how well that is known."""

    size: Array
    n_values: Array
    # The noise's quantiles in its own size, and a normal score for each draw.
    shape: Array
    scores: Array


class SeriesPriors(NamedTuple):
    """What a series expects of a family, on the scale of its standardised link."""

    # The median and the log deviation of the noise, the drift and a step.
    sizes: dict[str, tuple[float, float]]
    # Whether the noise sets the link's scale, so that a noisy area also drifts further
    # and a value can lie any distance from it.
    noise_sets_scale: bool
    first_noise: float
    # How much the whole map may differ from its trend in a period, with no shock.
    passing: float
    # The share of a region's recent errors by which its forecasts are corrected.
    lag_followed: float
    most_noise: float
    least_level_spread: float
    # Added to the weight of a mean, and to the size of a move, so that neither is 0.
    least_weight: float
    least_move: float


class Family(ABC):
    # In a sentence, as in "a series of counts".
    noun: str
    density: Density
    priors: SeriesPriors
    # The results beside the quantiles.
    quantities: tuple[str, ...] = ()
    # The results that add up over areas. Each is one column, with no interval.
    totals: tuple[str, ...] = ()
    # Whether the model sees the values through `transform`.
    is_transformed = False
    # Whether they are numbers of events, so that a negative one is a correction.
    holds_events = False
    # Whether a later period's values can be set against a result.
    has_own_values = True
    # What the exponentials of its covariates' effects are, and what a change is of.
    ratio_noun, change_noun = "Rate ratios", ""
    # -1 if the model is of what the user's values leave over, and so runs against them.
    direction = 1
    # The result that means "as expected" or "no difference", if there is one.
    middle: float | None = None
    # Whether more is worse, so that a high level is a bad year.
    high_is_bad = True
    # What its rate is called, if that and not its levels is what a map shows first.
    rate_title = ""

    @property
    def leads_with_rate(self) -> bool:
        return bool(self.rate_title)

    @property
    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    def with_(self, **attributes: Any) -> Self:
        """A copy with other attributes, which are saved with it."""
        vars(own := copy(self)).update(attributes)
        return own

    # The values.

    def suited_to(self, observations: Observations) -> Self:
        """The family as it is to be for values that have passed `check`."""
        return self

    def recognises(self, observations: Observations, index: Any) -> bool:
        """Whether ``family="auto"`` should choose this one. It warns if unsure."""
        return True

    def check(self, observations: Observations, index: Any, argument: str) -> None:
        """Refuse values that it cannot hold. `argument` is what asked for it."""
        return

    def check_later(self, observations: Observations, index: Any) -> None:
        """Refuse a later period's values that cannot be set against a result."""
        return

    @abstractmethod
    def screen(self, observations: Observations, index: Any) -> Observations:
        """Cap any absurd value. Given an `index` to name the rows by, it warns."""

    def response(self, observations: Observations) -> Array:
        """The values that the model is of."""
        return observations.values if self.is_transformed else observations.raw

    def lesser_counts(self, observations: Observations) -> Array:
        """The counts that might give someone away, if they are small."""
        return observations.raw

    # Fitting and units.

    @abstractmethod
    def estimate(self, task: "Task") -> Posterior:
        """Sample the posterior of a fit whose columns are repeats."""

    @abstractmethod
    def label(
        self, levels: Sequence[float], quantiles: Any, links: Any, units: Units
    ) -> dict[str, Draws]:
        """Name the draws of each level's quantile, and of `quantities`."""

    def find_totals(self, draws: dict[str, Draws]) -> list[Array]:
        """Each of `totals`, from what `label` gave."""
        return []

    @abstractmethod
    def to_data(self, values: Array, units: Units) -> Array:
        """Give the model's values in the user's units."""

    @abstractmethod
    def from_data(self, values: Array, units: Units) -> Array:
        """The reverse."""

    def to_link_values(self, values: Array, units: Units) -> Array:
        """The user's values as a series' `response` has them."""
        return self.from_data(values, units)

    def to_amounts(self, values: Array, units: Units) -> Array:
        """The reverse, but as numbers of events where there are such, and unrounded."""
        return self.to_data(values, units)

    def over_areas(self, amounts: Array, axis: Any = None) -> Array:
        """Events add up, and measurements are averaged. NaN is left out."""
        if self.totals:
            return np.nansum(amounts, axis)
        known = np.sum(~np.isnan(amounts), axis)
        return np.nansum(amounts, axis) / np.where(known, known, np.nan)

    def level(self, p: float) -> float:
        """The model's level for one of the user's."""
        return p if self.direction > 0 else 1 - p

    def comparable(self, links: Array) -> Array:
        """A series' links on the scale on which a change is a difference."""
        return links

    def comparable_slopes(self, slopes: Array) -> Array:
        """The same for covariates' effects."""
        return slopes

    def density_for(self, values: Array) -> Density:
        """For a series' filter, whose values may have codes for ranges."""
        return self.density

    def to_summaries(self, values: Array, units: Units) -> Array:
        """The model's values, on the scale on which `label`'s draws are summarised."""
        return self.to_data(values, units)

    @abstractmethod
    def has_log_link(self, transform: str | None) -> bool:
        """Whether a difference of links is the logarithm of a ratio."""

    def describe_noise(self, noise: Array) -> str:
        """What a summary adds after the name."""
        return ""

    # The distribution.

    @abstractmethod
    def offset(self, log_exposure: Array) -> Array:
        """What the exposure adds to the link."""

    @abstractmethod
    def predictive(self, mean: Array, variance: Array, noise: Array) -> Predictive:
        """The distribution of a value whose link, with its offset, is normal."""

    @abstractmethod
    def quantiles(self, p: float, links: Array, exposure: Array, noise: Noise) -> Array:
        """A value's quantile for each of the links, which are areas by draws."""

    @abstractmethod
    def shifted(self, values: Array, moves: Array) -> Array:
        """Roughly where quantiles go when the link moves."""

    def around(self, values: Array, p: float, law: Predictive, moves: Array) -> Array:
        """The same for each area's p-quantile under a `law`, and more exactly."""
        return self.shifted(values[:, np.newaxis], moves)

    # Quick estimates, from which a series starts. `weigh` gives each value's excess
    # over what was expected and its weight, both of which add up.

    def standardisation(self, values: Array) -> tuple[float, float]:
        """A centre and a scale that take the units out of areas by periods."""
        return 0.0, 1.0

    @abstractmethod
    def weigh(self, values: Array, links: Array, noise: Any) -> tuple[Array, Array]: ...

    @abstractmethod
    def shift(self, excess: Array, weight: Any) -> Array:
        """The change in the link that would leave no excess."""

    @abstractmethod
    def excess(self, shifts: Array) -> Array:
        """The reverse, at a weight of 1."""

    def mean_link(self, links: Array) -> Array:
        """The link of a value's mean, over the draws in the last axis."""
        middle = links.mean(axis=-1, keepdims=True)
        return middle[..., 0] + self.shift(self.excess(links - middle).mean(axis=-1), 1)

    @abstractmethod
    def pooled(self, excess: Array, weight: Array) -> tuple[Array, Array, Array]:
        """One value that says what a total does, with its offset and its noise."""

    def correct_paths(self, model: PathModel, paths: Array, rng: Any) -> None:
        """Mend drawn paths, in place, where the filter's normal laws serve badly."""
        return

    @abstractmethod
    def residuals(self, excess: Array, weight: Array) -> Array:
        """The excess, in about the size of its noise."""

    @abstractmethod
    def first_effects(self, values: Array, log_exposure: Array) -> Array:
        """Each period's link, if all areas were alike."""

    @abstractmethod
    def refit(self, links: Array, excess: Array, weight: Array, shrinks: bool) -> Array:
        """Better links, given their totals. `shrinks` pulls a weak one towards 0."""

    def rough_noise(self, values: Array, links: Array) -> float:
        """The noise by which to weigh the values."""
        return self.priors.first_noise
