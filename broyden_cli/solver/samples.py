"""What a run has learnt about a function without formulas, whose terms and accuracy it cannot see."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from broyden_cli.linalg.matrices import Matrix
from broyden_cli.linalg.vectors import max_norm, norm, size_or
from broyden_cli.model.equations import Equations

DIFFERENCE_STEP = 1e-7
"""The default relative step of a forward difference. It is above √eps, as a program is rarely exact."""
MAX_PRECISION = 1e-6
"""A larger declared error counts as this in the samples. Callers often overstate it to get longer difference
steps, and the verdict needs F to rise well clear of its error within 1% of x."""
_UNKNOWN = np.array([np.inf])


class Noise(NamedTuple):
    deviation: np.ndarray
    """The standard deviation of each residual about a smooth function."""
    roughness: np.ndarray
    """The same, but including the effect of a single jump or kink, which must not pass for noise."""
    flat: np.ndarray
    """True for the residuals that stayed constant even at the widest spacing of the samples."""
    step: float
    """The relative difference step at which the error from noise balances the truncation error."""


class Samples:
    """The difference Jacobians, the verdict and the search share this. Only its own methods change it."""

    def __init__(self, system: Equations) -> None:
        self._system = system
        self._typical: np.ndarray | None = None
        self.slopes: Matrix | None = None
        """|J|, for the latest fresh Jacobian. |J| |x| stands in for the size of each equation's terms."""
        self.scale = _UNKNOWN
        """The size of each unknown in that Jacobian: |x|, or more if it took a longer step to change F."""
        self._norm_of_terms, self._largest_scale = math.inf, 1.0
        self.pattern: np.ndarray | None = None
        """The entries that have been nonzero in any of the dense difference Jacobians."""
        self.jacobian_calls = 1
        """The calls that the next difference Jacobian is likely to take."""
        self.precision = 0.0
        """The relative error of F, if it is known to be above that of doubles, up to `MAX_PRECISION`."""
        self.declared_precision = 0.0
        """The same without that limit. No answer is credited with a smaller error."""
        self.reach: np.ndarray | None = None
        """If it is set, a method's step to a larger |x| than this fails without a call."""
        self.noise: Noise | None = None
        self.trusts_probes = True
        """Whether two probes may confirm a root, or every candidate needs the full examination."""

    @property
    def typical(self) -> np.ndarray:
        """The typical size of each unknown: that of its start, or at most 1 if it starts at zero."""
        if self._typical is None:
            self._typical = size_or(self._system.start, 1.0)
        return self._typical

    @property
    def relative_step(self) -> float:
        """The difference step as a fraction of each unknown, given the known precision and noise of F."""
        return max(DIFFERENCE_STEP, self.precision**0.5, self.noise.step if self.noise else 0)

    def record_jacobian(self, slopes: Matrix, scale: np.ndarray) -> None:
        self.slopes, self.scale = slopes, scale
        self._norm_of_terms, self._largest_scale = norm(slopes.dot(scale)), max_norm(scale)

    def norm_of_terms(self, length: float) -> float:
        """A generous estimate of ‖|J| |x|‖ for any x of this length. It is infinite before any Jacobian."""
        growth = length / self._largest_scale
        return self._norm_of_terms * growth if growth > 1 else self._norm_of_terms

    def record_cost(self, calls: int, nonzero: np.ndarray | None = None) -> None:
        """After a complete difference Jacobian. If its zeros are given, the next one may exploit them."""
        if nonzero is not None:
            self.pattern = nonzero if self.pattern is None else nonzero | self.pattern
            calls = int(self.pattern.sum(axis=1).max())
        self.jacobian_calls = calls

    def record_noise(self, noise: Noise) -> None:
        self.noise = noise

    def declare_precision(self, precision: float) -> None:
        self.precision, self.declared_precision = min(precision, MAX_PRECISION), precision

    def limit_reach(self, reach: np.ndarray) -> None:
        self.reach = reach

    def limit_typical(self, max_size: np.ndarray) -> None:
        self._typical = np.minimum(self.typical, max_size)

    def trust_probes(self, trusted: bool) -> None:
        """Withdrawn after a failure, since a long search would find the rare false root that passes them."""
        self.trusts_probes = trusted
