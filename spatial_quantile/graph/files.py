"""Read the neighbour files that GeoDa and spdep write."""

import warnings
from pathlib import Path

from libpysal import io
from libpysal.weights import W

from spatial_quantile.errors import InputError

SUFFIXES = (".gal", ".gwt")


def is_neighbour_file(graph: object) -> bool:
    return isinstance(graph, str | Path) and Path(graph).suffix.lower() in SUFFIXES


def read_neighbours(path: Path) -> W:
    try:
        with warnings.catch_warnings():
            # They are of islands and of the ids' column, which are checked later.
            warnings.simplefilter("ignore")
            file = io.open(str(path), "r", path.suffix.lower()[1:])
            try:
                return file.read()
            finally:
                file.close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, LookupError, TypeError, StopIteration) as error:
        raise InputError(
            f"{path.name} is damaged, or is no neighbour file ({error}). Save it again "
            "as GAL or GWT."
        ) from error
