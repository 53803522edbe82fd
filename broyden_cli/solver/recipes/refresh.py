"""When to replace the approximation by a fresh Jacobian, besides after a breakdown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

Refresh = Callable[[Sequence[float], float], bool]
"""Given each step's gain, its fall in ln‖F‖, since the last fresh Jacobian, and the gain still needed."""

MAX_WINDOW = 10
"""The recent gain is a mean over a third of a Jacobian's price in steps, but over no more steps than this."""


def never(gains: Sequence[float], needed: float) -> bool:
    return False


def every(steps: int) -> Refresh:
    return lambda gains, needed: len(gains) >= steps


@lru_cache(maxsize=16)
def _window(price: float) -> int:
    """The number of steps in the recent gain. It is cached, since it is needed after every step."""
    return int(min(max(price / 3, 2 if price > 2 else 1), MAX_WINDOW))


def when_it_pays(cost: Callable[[], float]) -> Refresh:
    """Refresh when a new cycle, with its Jacobian costing `cost()` steps, promises more gain for the work.

    The present cycle's gain for all its work predicts the next one's, and the last few steps predict those
    to come. Near the end, finishing at the present rate may still be cheaper.
    """

    def due(gains: Sequence[float], needed: float) -> bool:
        price = cost()
        window = _window(price)
        if len(gains) <= window:
            return False
        recent = sum(gains[-window:]) / window
        has_slowed = recent <= 0 or recent <= sum(gains) / (len(gains) + price)
        is_far_from_the_end = recent * (price + 2) < needed
        return has_slowed and is_far_from_the_end

    return due
