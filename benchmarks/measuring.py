"""Times whole processes, and judges ratios against their targets. Needs a POSIX system."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

PROBLEMS = Path(__file__).resolve().parent.parent / "problems"
BROYDEN = [sys.executable, "-m", "broyden_cli"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest process."""
    printed: str


def measure(command: Sequence[object], cache: Path | None = None, may_fail: bool = False) -> Cost:
    """Run a command with this cache folder, or else an empty one. `may_fail` allows exit code 1."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as printed:
        environment = os.environ | {"XDG_CACHE_HOME": str(cache or empty)}
        began = time.perf_counter()
        process = subprocess.Popen(map(str, command), stdout=printed, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, int(may_fail)):
            sys.exit(f"{command} ended with exit code {process.returncode}")
        printed.seek(0)
        return Cost(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), printed.read())


def quickest(repeats: int, *runs: Callable[[], Cost]) -> list[Cost]:
    """The fastest of each run's repeats. They take turns, so that a busy spell harms all alike."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def report(what: str, ours: float, theirs: float, unit: str, low: float = 0, high: float = math.inf) -> bool:
    """Print a ratio, and return whether it meets its target, if it has one."""
    ratio = ours / theirs
    met = low <= ratio <= high
    target = f"at least {low}" if low else f"at most {high}" if high < math.inf else ""
    verdict = f" ({target}: {'met' if met else 'MISSED'})" if target else ""
    print(f"{what}: {ours:.3g} / {theirs:.3g} {unit} = {ratio:.2f}{verdict}", flush=True)
    return met
