"""A large series' draws, held in a temporary file and read a period at a time."""

import shutil
import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.options import subject
from spatial_quantile.errors import InputError
from spatial_quantile.models.draws import Areas

Codes = NDArray[np.uint16]


class Spool:
    """Stands in for codes of periods by areas by draws. The file goes when it does.

    It is not mapped into memory, where every page that was read would count as used.
    """

    def __init__(self, shape: tuple[int, int, int]) -> None:
        require_disk(*shape)
        self.shape = shape
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        # Within a period, the areas lie in the order in which they came.
        self._places, self._n_added = np.empty(shape[1], int), 0
        self._lock = threading.Lock()

    def add(self, areas: NDArray[np.intp], codes: Codes) -> None:
        self._places[areas] = self._n_added + np.arange(len(areas))
        try:
            for period, own in enumerate(codes):
                self._seek(period, self._n_added)
                self._file.write(own.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"The draws could not be written in {tempfile.gettempdir()} "
                f"({error.strerror}). {_way_out()}"
            ) from error
        self._n_added += len(areas)

    def __getitem__(self, cells: tuple[int, Areas]) -> Codes:
        period, places = cells[0], self._places[cells[1]]
        first, last = places.min(initial=self.shape[1]), places.max(initial=-1)
        codes = np.empty((max(last + 1 - first, 0), self.shape[2]), np.uint16)
        with self._lock:
            self._seek(period, first)
            self._file.readinto(codes.reshape(-1).data)
        return codes[places - first]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Codes:
        return np.array([self[period, :] for period in range(self.shape[0])], dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        """A file cannot be pickled, so a copy holds the codes themselves."""
        return np.asarray, (np.asarray(self),)

    def _seek(self, period: int, place: int) -> None:
        self._file.seek(2 * (int(period) * self.shape[1] + int(place)) * self.shape[2])


def require_disk(n_periods: int, n_areas: int, n_draws: int) -> None:
    folder, n_bytes = tempfile.gettempdir(), 2 * n_periods * n_areas * n_draws
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"A series in tiles keeps its draws on disk. They need "
            f"{n_bytes / 1e9:,.1f} GB, and {folder} has {free / 1e9:,.1f} GB free. "
            f"{_way_out()}"
        )


def _way_out() -> str:
    return f"Set TMPDIR to a folder with more room, or use fewer {subject('draws')}."
