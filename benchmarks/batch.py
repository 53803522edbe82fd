"""Measure `broyden batch` against a shell loop, its speed-up on two cores, and its memory.

    python benchmarks/batch.py [--folder problems] [--problems 2000] [--repeats 3]

Each figure is a ratio of two measurements made in turn in this run; times are the least of the repeats.
Exits 1 if a ratio misses its target. Needs a POSIX system with two idle cores.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import BROYDEN, PROBLEMS, Cost, measure, quickest, report


def write_small_problems(folder: Path, count: int) -> Path:
    """Circles of growing radius, each met by an exponential."""
    folder.mkdir()
    for k in range(count):
        equations = f"  - x^2 + y^2 = {2 + k / count}\n  - y = exp(x) - 1\n"
        (folder / f"p{k}.yaml").write_text("variables: {x: 1, y: 1}\nequations:\n" + equations)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, default=PROBLEMS, help="the files of the shell loop")
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    folder, count, repeats = options.folder, options.problems, options.repeats

    with tempfile.TemporaryDirectory() as scratch:
        many = write_small_problems(Path(scratch, "many"), count)
        few = write_small_problems(Path(scratch, "few"), count // 10)
        files = sorted(folder.rglob("*.yaml"))

        def broyden(*arguments: object) -> Cost:
            # The folder may hold problems that have no root.
            return measure([*BROYDEN, *arguments], Path(scratch), may_fail=many not in arguments)

        def loop() -> Cost:
            return Cost(sum(broyden("solve", file).seconds for file in files), 0, "")

        broyden("batch", folder, few)  # Both sides start with every shape in the cache.
        batched, looped = quickest(repeats, partial(broyden, "batch", folder), loop)
        one, two = quickest(repeats, *(partial(broyden, "batch", many, "--jobs", n) for n in (1, 2)))
        memory = [broyden("batch", path, "--jobs", 2, "--format", "json").megabytes for path in (many, few)]

    met = [
        report(
            f"batch over a loop of solve, {len(files)} files", batched.seconds, looped.seconds, "s", high=0.25
        ),
        report(f"1 job over 2 jobs, {count} small problems", one.seconds, two.seconds, "s", low=1.6),
        report(f"peak memory, {count} problems over {count // 10}", *memory, "MB", high=1.15),
    ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
