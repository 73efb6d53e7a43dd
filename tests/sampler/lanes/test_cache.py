import gc
import importlib
import os
import runpy
import tempfile
from pathlib import Path

import numba
import pytest

import spatial_quantile
from spatial_quantile.sampler.lanes import cache, compilation

KERNEL = """
from spatial_quantile.sampler.lanes.compilation import kernel

@kernel
def halve(x):
    return x // 2
"""


@pytest.fixture
def first_run(tmp_path, monkeypatch):
    """Gives the kernel as a new process would get it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (source := tmp_path / "kernels.py").write_text(KERNEL)
    return lambda: runpy.run_path(str(source))["halve"]


def was_compiled(kernel):
    assert kernel(7) == 3 and isinstance(kernel(7), int)
    return not kernel.stats.cache_hits


def test_a_sound_cache_is_used(first_run):
    assert was_compiled(first_run()) and not was_compiled(first_run())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda _: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: (
            whole[: len(whole) // 2] + bytes(20) + whole[len(whole) // 2 + 20 :]
        ),
    ],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again(first_run, tmp_path, suffix, spoil):
    first_run()(7)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(spoil(file.read_bytes()))
    assert was_compiled(first_run()) and not was_compiled(first_run())


def test_code_that_a_race_filed_under_another_signature_is_not_run(first_run, tmp_path):
    kernel = first_run()
    kernel(7), kernel(7.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_integers.write_bytes(for_floats.read_bytes())
    assert was_compiled(first_run())


def test_a_change_to_a_file_that_a_kernel_uses_compiles_it_again(
    first_run, tmp_path, monkeypatch
):
    (lanes := tmp_path / "sampler/lanes").mkdir(parents=True)
    (lanes / "compilation.py").write_text("from spatial_quantile import constants")
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    for text, expected in ("A = 1", True), ("A = 1", False), ("A = 2", True):
        (tmp_path / "constants.py").write_text(text)
        cache.source_revision.cache_clear()
        assert was_compiled(first_run()) == expected


def test_every_kernels_digest_covers_the_compiled_functions_that_it_can_call():
    checked = set()
    for source in cache.PACKAGE.rglob("*.py"):
        if "@kernel" not in source.read_text(encoding="utf-8"):
            continue
        name = ".".join(source.relative_to(cache.PACKAGE.parent).with_suffix("").parts)
        for thing in vars(importlib.import_module(name)).values():
            if isinstance(thing, numba.core.dispatcher.Dispatcher):
                checked.add(file := Path(thing.py_func.__code__.co_filename))
                assert file in cache.files_used_by(source), name
    assert {"normal_scale.py", "diagnostics.py"} <= {file.name for file in checked}


def test_forbidden_folders_cost_one_try_each_and_a_warning(first_run, monkeypatch):
    def forbidden(*_, **__):
        raise PermissionError(13, "Access is denied")

    compilation._warn_of_no_cache.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbidden)
        patch.delattr(tempfile, "TemporaryFile")
        with pytest.warns(spatial_quantile.SpatialQuantileWarning, match="NUMBA_CACHE"):
            kernel = first_run()
    assert was_compiled(kernel)


@pytest.mark.parametrize("collects", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(first_run, collects):
    gc.enable() if collects else gc.disable()
    try:
        assert was_compiled(first_run()) and gc.isenabled() == collects
    finally:
        gc.enable()
