"""Do what a page of the manual tells its reader to do."""

import doctest
import os
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

DECIMAL = re.compile(r"\d+\.\d+")
ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
TUTORIALS = sorted(DOCS.glob("tutorials/*.md"))


class WithinMonteCarloError(doctest.OutputChecker):
    """Another processor makes other draws, so a decimal may be off by a little."""

    def check_output(self, want, got, optionflags):
        wanted, found = (
            list(map(float, DECIMAL.findall(text))) for text in (want, got)
        )
        return super().check_output(want, got, optionflags) or (
            DECIMAL.sub("", want).split() == DECIMAL.sub("", got).split()
            and found == pytest.approx(wanted, rel=0.06)
        )


def run_session(text, name, names):
    """Run ``>>>`` lines and compare what they print. Gives the names they leave."""
    session = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert session.examples, f"{name} has no example"
    report = []
    runner = doctest.DocTestRunner(
        WithinMonteCarloError(), verbose=False, optionflags=doctest.ELLIPSIS
    )
    failures = runner.run(session, out=report.append, clear_globs=False).failed
    assert not failures, "".join(report)
    return session.globs


def follow(page, folder, kinds=("sh", "pycon")):
    """Run a page's blocks in order, and say how many there were."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))
    blocks, names = [block for block in blocks if block[0] in kinds], {}
    with chdir(folder):
        for kind, text in blocks:
            if kind == "pycon":
                names = run_session(text, page.name, names)
                continue
            run = subprocess.run(
                ["sh", "-ec", text],
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert run.returncode == 0, run.stderr
            assert "Not converged" not in run.stderr
    return len(blocks)
