"""Shows that a root is simple, from a few values of F and any approximate inverse H of the Jacobian.

The error of x is estimated as |H F(x)| plus the effect of rounding. Take a displacement δ that is far above
this error and yet small against x, and require three things:

    F is nearly linear:   H (F(x + δ) − 2 F(x) + F(x − δ)) is small against δ;
    J is nonsingular:     H (F(x + z) − F(x)) ≈ δ for some z, whose size says how far H understates errors;
    F is continuous:      intervals find no pole, jump or edge of a domain within the error of x.

Then F crosses zero near x. This is Kantorovich's argument, with its constants sampled rather than bounded.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from broyden_cli.blocks import Block
from broyden_cli.linalg.chunks import by_chunks, everywhere, max_norm_of
from broyden_cli.linalg.matrices import SingularMatrix
from broyden_cli.linalg.vectors import max_norm, norm, size_or
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.evidence import (
    ABOVE_NOISE,
    MAX_DENSE_ORDER,
    NEARBY,
    is_nearby,
    signs,
    sizes_above_noise,
)
from broyden_cli.steps.base import Point

ABOVE_ERROR = 20
"""δ must be this many times the error of x, so that the root lies well inside the region that was probed."""
MAX_MISMATCH = 0.1
"""The fraction of δ that z may fail to give. Entries of δ are at least a half, so none can be missed."""
MAX_CURVATURE = 0.02
"""The largest second difference, as a fraction of 4δ. A double root shows a half."""
MAX_RESPONSE = 1e3
"""An inverse that overstates a displacement by this factor is not worth further probes."""
MAX_PROBES = 25
"""Each costs a residual and a solve. There are never more than n, which is the price of a Jacobian."""

Inverse = Callable[[np.ndarray], np.ndarray]


class Residual(NamedTuple):
    """The true F at a point lies within `noise` of `value`."""

    value: np.ndarray
    noise: np.ndarray


class SimpleRoot(NamedTuple):
    error: np.ndarray
    """How far each unknown may be from the root."""
    amplification: float
    """The factor by which H may understate an error. It is included in `error`."""


def rounding_effect(noise: np.ndarray, inverse: Inverse) -> np.ndarray:
    """How far errors of this size in F move x, whether their signs are alike or mixed."""
    mixed = noise * signs(len(noise), seed=1)
    if len(noise) > MAX_DENSE_ORDER:
        # Among so many, chance cancellations do not matter, and one solve can do for two.
        mixed += noise
        return abs(inverse(mixed))
    return np.maximum(abs(inverse(noise)), abs(inverse(mixed)))


def uncertainty(point: Point, sizes: np.ndarray, inverse: Inverse, eps: float) -> np.ndarray:
    """The error of x: the next Newton correction, plus the effect of rounding."""
    return abs(inverse(point.f)) + rounding_effect(sizes * (eps / 2), inverse)


def as_simple(
    run: Run, point: Point, residual: Residual, inverse: Inverse, max_size: np.ndarray
) -> SimpleRoot | None:
    """The error of a simple root. None, or `SingularMatrix`, means only that this test could not tell."""
    x, system = point.x, run.system
    if system.m != system.n:
        return None
    correction, rounding = inverse(residual.value), rounding_effect(residual.noise, inverse)
    if system.bounded and (abs(system.within_bounds(x - correction) - (x - correction)) > rounding * 2).any():
        return None  # The root lies beyond a bound.
    radius = _probe_radius(run, x, correction, rounding, max_size)
    if radius is None:
        return None
    relative_rounding = max_norm_of(np.divide, rounding, radius)
    error = by_chunks(lambda correction, rounding: abs(correction) + rounding, correction, rounding)
    del correction, rounding  # Each may hold millions of entries.
    amplification = _Probes(run, point, inverse, radius).amplification(residual.noise, relative_rounding)
    if amplification is None:
        return None
    error *= amplification
    if not everywhere(lambda error, radius: error * ABOVE_ERROR <= radius, error, radius):
        return None
    continuous = run.arithmetics.is_continuous or not run.enclose(x, error * 2).broken.any()
    return SimpleRoot(error, amplification) if continuous else None


class _Probes:
    """Values of F round a point. Every displacement is given in units of `radius`."""

    def __init__(self, run: Run, point: Point, inverse: Inverse, radius: np.ndarray) -> None:
        self._run, self._point, self._inverse, self._radius = run, point, inverse, radius

    def amplification(self, noise: np.ndarray, relative_rounding: float) -> float | None:
        """The factor by which H may understate an error. None unless F is nearly linear and J nonsingular.

        `noise` bounds the error of F at the point, which moves x by `relative_rounding`.
        """
        run, x = self._run, self._point.x
        # δ = radius·direction. Three entries in four point away from zero, since false roots lie far out
        # along a ray on which F hardly changes.
        direction = by_chunks(
            lambda size, x: np.where(x < 0, -abs(size), abs(size)), signs(len(x), seed=2), x
        )
        direction[2::4] *= -1
        forward = self._difference(direction)
        # F may be all but exact at x, as on a constant field, but it is not at the probes. If J is singular,
        # H magnifies their rounding errors into moves that could pass for the missing part of δ.
        if norm(noise) <= norm(forward) * run.eps:
            moves = rounding_effect(abs(forward) * run.eps, self._inverse)
            if (moves * ABOVE_NOISE > self._radius).any():
                return None
        second = self._difference(direction, side=-1)
        second += forward
        # On a mesh a solve is expensive, and a second difference within the noise moves x as the noise does.
        if len(x) > MAX_DENSE_ORDER and everywhere(lambda f, noise: abs(f) <= noise * 4, second, noise):
            curvature = relative_rounding / 4
        else:
            curvature = float(max_norm_of(np.divide, self._inverse(second), self._radius)) / 4
        del second
        if not curvature <= MAX_CURVATURE:
            return None
        response = self._displacement(forward)
        del forward
        if curvature > MAX_CURVATURE * max_norm(response):  # The test below, made early to save probes.
            return None
        probes = min(len(x), MAX_PROBES)
        size = _preimage_size(direction, response, lambda v: self._displacement(self._difference(v)), probes)
        return None if size == np.inf or curvature * size > MAX_CURVATURE else max(size, 1)

    def _difference(self, v: np.ndarray, side: int = 1) -> np.ndarray:
        """The change in F over the displacement v, or over −v."""
        along = np.add if side > 0 else np.subtract
        moved = by_chunks(lambda x, radius, v: along(x, radius * v), self._point.x, self._radius, v)
        return self._run.evaluate(moved, probe=True).f - self._point.f

    def _displacement(self, change_in_f: np.ndarray) -> np.ndarray:
        """The move that H gives for this change."""
        move = np.asarray(self._inverse(change_in_f) / self._radius, float)
        if not max_norm(move) < MAX_RESPONSE:
            raise SingularMatrix
        return move


def _min_radius(correction: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    return abs(correction) * (2 * ABOVE_ERROR) + rounding * ABOVE_NOISE


def _probe_radius(
    run: Run, x: np.ndarray, correction: np.ndarray, rounding: np.ndarray, max_size: np.ndarray
) -> np.ndarray | None:
    """The size of each entry of δ, at least `_min_radius`. None if that is more than ten times `NEARBY`."""

    def is_small_against_x(x: np.ndarray, *errors: np.ndarray) -> np.ndarray:
        return _min_radius(*errors) <= abs(x) * (10 * NEARBY)

    def mesh_radius(x: np.ndarray, max_size: np.ndarray, *errors: np.ndarray) -> np.ndarray:
        # Across a mesh many kinks lie within √eps, such as those along a free boundary, so δ is shorter.
        return np.maximum(size_or(x, max_size, 1) * run.eps**0.75, _min_radius(*errors))

    large = len(x) > MAX_DENSE_ORDER
    if not (large and everywhere(is_small_against_x, x, correction, rounding)):
        max_size = sizes_above_noise(max_size, abs(correction) + rounding, run.eps)
        if not is_nearby(_min_radius(correction, rounding) / 10, x, max_size):
            return None
    if large:
        return _raised_to_mean(
            by_chunks(mesh_radius, x, max_size, correction, rounding), x, run.system.unknowns
        )
    # An unknown that cannot be told from zero is probed as zero is, or the other probes would swamp its own.
    min_radius = _min_radius(correction, rounding)
    size = size_or(np.where(abs(x) <= min_radius, x * 0, x), max_size, 1)
    return np.maximum(size * (run.eps**0.5 / 10), min_radius)


def _raised_to_mean(radius: np.ndarray, x: np.ndarray, blocks: Sequence[Block]) -> np.ndarray:
    """Raise each radius to the mean over its array, but not so far that an array of one sign changes sign.

    Where a field crosses zero its radius would dip, and the probes of its neighbours would swamp its own.
    """
    for span in (block.span for block in blocks if block.size > MAX_DENSE_ORDER):
        field, mean = x[span], radius[span].mean()
        if field.min() >= 0 or field.max() <= 0:
            radius[span] = by_chunks(partial(_raised_within_sign, mean), radius[span], field)
        else:
            np.maximum(radius[span], mean, out=radius[span])
    return radius


def _raised_within_sign(floor: float, radius: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.maximum(radius, np.minimum(abs(x) * NEARBY, floor))


def _preimage_size(target: np.ndarray, image: np.ndarray, operator: Inverse, max_probes: int) -> float:
    """‖z‖∞ for a z with operator(z) ≈ target, or infinity if none is found. `image` is operator(target).

    The method is the generalised conjugate residual method, which is equivalent to GMRES.
    """
    if max_norm_of(np.subtract, target, image) < MAX_MISMATCH:
        return 1.0
    basis: list[tuple[np.ndarray, np.ndarray]] = []
    z, remainder, v = np.zeros(len(target)), target, target
    for probe in range(max_probes):
        if probe:
            v = remainder / abs(remainder).max()
            image = operator(v)
        for old_v, old_image in basis:
            overlap = image @ old_image
            v, image = v - overlap * old_v, image - overlap * old_image
        length = np.sqrt(image @ image)
        if not length:
            break
        coefficient = remainder @ image / length**2
        z, remainder = z + coefficient * v, remainder - coefficient * image
        if abs(remainder).max() < MAX_MISMATCH:
            return float(abs(z).max())
        basis.append((v / length, image / length))
    return np.inf
