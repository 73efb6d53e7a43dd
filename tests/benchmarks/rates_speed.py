"""What withheld counts and groups cost, beside one plain fit of counts.

Run from the checkout: ``python -m tests.benchmarks.rates_speed``.
"""

import warnings

from spatial_quantile.data_loaders import make_counts, make_groups
from tests.benchmarks.common import peak_gigabytes, quiet_fit, timed

AREAS, AGES = 3100, [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]


def withheld(n_areas):
    city, _ = make_counts(n_areas, 1, rate=0.0015)
    counts, options = city.filter(regex="^y"), {"model": "counts", "per": "population"}
    hidden = city.assign(**counts.mask(counts.isin(range(1, 10))))
    plain, _ = timed(quiet_fit, city, "y*", **options)
    seconds, _ = timed(quiet_fit, hidden, "y*", withheld=(1, 9), **options)
    return (
        f"Half of the counts withheld: {seconds:.1f} s, {seconds / plain:.2f} times a "
        "plain fit"
    )


def groups(n_areas):
    city, _ = make_groups(n_areas, 1, groups=AGES)
    columns, per = (
        {age: f"{stem}_{age}{end}" for age in AGES}
        for stem, end in [("cases", "_*"), ("people", "")]
    )
    plain, _ = timed(
        quiet_fit, city, columns["45-49"], model="counts", per=per["45-49"]
    )
    seconds, fits = timed(
        city.sq.fit_groups, columns, per=per, seed=1, progress_bar=False
    )
    fits.adjusted("us2000")
    return (
        f"{len(AGES)} groups: {seconds:.1f} s, {seconds / plain:.1f} times one group's "
        f"fit, peak {peak_gigabytes():.2f} GB. {fits.summary().rows[-1][1]}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in withheld, groups:
        # The first run compiles.
        case(30)
        print(case(AREAS), flush=True)
