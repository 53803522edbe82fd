"""Counts and lists as every message and report puts them."""

from __future__ import annotations

from collections.abc import Sequence


def plural(count: int, noun: str, nouns: str = "") -> str:
    """Such as "1 step" or "2,000 steps". `nouns` is for a plural that does not just add an s."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def first_few(items: Sequence[object], most: int) -> str:
    """Such as "a, b, c and 7 more"."""
    rest = len(items) - most
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")
