"""The kinds of value, one to a file, by the names that `family` and `model` take.

The table names each file and does not import it, so that importing the package does not
load numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spatial_quantile.models.families.base import Family

# Any of the priors smooths measurements. Each other family is a `model` of its own.
MEASUREMENTS = "continuous"
# What a joint fit works out from its groups. No model has this family.
DERIVED = "derived"
# A series takes the first that recognises its values. Each file has a `FAMILY`.
FAMILIES = [
    "counts",
    "shares",
    MEASUREMENTS,
]


def family_named(name: str) -> "Family":
    if name not in (*FAMILIES, DERIVED):
        raise LookupError(f"there is no family {name!r}")
    return import_module(f"{__name__}.{name}").FAMILY
