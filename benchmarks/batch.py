"""Measure `broyden batch` against a shell loop, its speed-up on two cores, and its memory.

    python benchmarks/batch.py [--folder problems] [--problems 2000] [--repeats 3]

Each figure is a ratio of two measurements made in turn in this run; times are the least of the repeats.
Exits 1 if a ratio misses its target. Needs a POSIX system with two idle cores.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

LIBRARY = Path(__file__).resolve().parent.parent / "problems"
BROYDEN = [sys.executable, "-m", "broyden_cli"]


def measure(*arguments: object, may_fail: bool = False) -> tuple[float, float]:
    """The seconds that `broyden` takes, and the peak memory in MB of the largest of its processes."""
    began = time.perf_counter()
    process = subprocess.Popen([*BROYDEN, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, int(may_fail)):
        sys.exit(f"broyden {arguments} ended with exit code {process.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def write_small_problems(folder: Path, count: int) -> Path:
    """Circles of growing radius, each met by an exponential."""
    folder.mkdir()
    for k in range(count):
        equations = f"  - x^2 + y^2 = {2 + k / count}\n  - y = exp(x) - 1\n"
        (folder / f"p{k}.yaml").write_text("variables: {x: 1, y: 1}\nequations:\n" + equations)
    return folder


def least(repeats: int, *timers: Callable[[], float]) -> Sequence[float]:
    """The best of each timer. They take turns, so that a busy spell harms all alike."""
    return [
        min(times) for times in zip(*([timer() for timer in timers] for _ in range(repeats)), strict=True)
    ]


def verdict(what: str, pair: Sequence[float], unit: str, low: float = 0, high: float = float("inf")) -> bool:
    ratio = pair[0] / pair[1]
    met = low <= ratio <= high
    target = f"at least {low}" if low else f"at most {high}"
    print(
        f"{what}: {pair[0]:.1f} / {pair[1]:.1f} {unit} = {ratio:.2f} ({target}: {'met' if met else 'MISSED'})"
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, default=LIBRARY, help="the files of the shell loop")
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    folder, count, repeats = options.folder, options.problems, options.repeats

    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = scratch
        many = write_small_problems(Path(scratch, "many"), count)
        few = write_small_problems(Path(scratch, "few"), count // 10)
        files = sorted(folder.rglob("*.yaml"))
        # Both sides start with every shape in the cache. The folder may hold problems that have no root.
        measure("batch", folder, few, may_fail=True)

        looped = least(
            repeats,
            lambda: measure("batch", folder, may_fail=True)[0],
            lambda: sum(measure("solve", file, may_fail=True)[0] for file in files),
        )
        scaled = least(repeats, *(lambda n=n: measure("batch", many, "--jobs", n)[0] for n in (1, 2)))
        memory = [measure("batch", path, "--jobs", 2, "--format", "json")[1] for path in (many, few)]

    met = [
        verdict(f"batch over a loop of solve, {len(files)} files", looped, "s", high=0.25),
        verdict(f"1 job over 2 jobs, {count} small problems", scaled, "s", low=1.6),
        verdict(f"peak memory, {count} problems over {count // 10}", memory, "MB", high=1.15),
    ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
