"""The files that a command writes: checked before sampling, written after it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

from spatial_quantile.errors import InputError
from spatial_quantile.result import QuantileFit

SAVED_FIT = ".sq"


def check_outputs(
    paths: Sequence[Path], overwrite: bool, inputs: Iterable[Path | None] = ()
) -> None:
    from spatial_quantile.output.destination import check_destination
    from spatial_quantile.output.files import check_output

    read = {path.resolve() for path in inputs if path}
    for number, path in enumerate(paths):
        if path.resolve() in read:
            raise InputError(f"--out {path} is also an input. Choose another name.")
        if path.resolve() in map(Path.resolve, paths[:number]):
            raise InputError(f"--out {path} is given twice. Give it once.")
        is_saved_fit = path.suffix.lower() == SAVED_FIT
        (check_destination if is_saved_fit else check_output)(path, overwrite)


def write_outputs(
    result: QuantileFit, paths: Sequence[Path], overwrite: bool, **options: Any
) -> None:
    """Write all that can be written, so that one failure does not waste the fit."""
    failures = []
    for path in paths:
        try:
            if path.suffix.lower() == SAVED_FIT:
                result.save(path, overwrite=overwrite)
            else:
                result.to_file(path, overwrite=overwrite, **options)
        except (InputError, OSError) as error:
            failures.append(f"{path} was not written. {error}")
        else:
            typer.echo(f"Wrote {path}")
    if failures:
        raise InputError("\n".join(failures))
