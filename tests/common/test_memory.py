import os

import psutil
import pytest

from spatial_quantile.common import memory

NO_LIMIT = "9223372036854771712"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "8000"}, 8000),
        ("0::/job/step", {"job/memory.max": "600", "job/step/memory.max": "max"}, 600),
        ("0::/mine", {"other/memory.max": "600"}, None),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job_7",
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                "memory/slurm/job_7/memory.limit_in_bytes": "4000",
            },
            4000,
        ),
        # An older container sees its own group at the root, under the host's name.
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "2000"}, 2000),
        ("4:memory:/", {"memory/memory.limit_in_bytes": NO_LIMIT}, None),
        (None, {}, None),
    ],
    ids=[
        "container",
        "job",
        "other job",
        "old job",
        "old container",
        "free",
        "windows",
    ],
)
def test_the_limit_is_half_of_the_tightest(
    tmp_path, monkeypatch, groups, files, expected
):
    machine = psutil.virtual_memory().total
    for name, text in (files | ({"own": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS_FOLDER", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert memory.memory_limit() == (expected or machine) // 2
