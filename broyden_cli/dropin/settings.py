"""What SciPy's names of methods and options mean here."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

from scipy.optimize import OptimizeWarning

from broyden_cli.errors import InputError
from broyden_cli.options import Options
from broyden_cli.solver.auto import sampled, stages
from broyden_cli.solver.auto.driver import Stage
from broyden_cli.solver.recipes.suitability import method_named

MINPACK = {"hybr": None, "lm": stages.FIT}
LARGE_SCALE = {"broyden2": sampled.BAD, "anderson": sampled.ANDERSON} | dict.fromkeys(
    ("broyden1", "linearmixing", "diagbroyden", "excitingmixing", "krylov", "df-sane")
)
"""Each of SciPy's methods is `auto`, with this stage put first."""
MIN_FOR_KRYLOV = 100
"""From this many unknowns on, SciPy's large-scale methods begin without a matrix, as they do there."""

DEFAULT_OPTIONS = Options()
"""Most calls have these, which need neither be built nor checked again."""

_OWN_OPTIONS = ("step", "jacobian", "refresh", "memory", "when_full", "max_iter", "time_limit", "seed")
_READ = ("xtol", "fatol", "maxfev", "maxiter", "nit", "band", "jac_sparsity", "col_deriv", "eps")
_IGNORED = ("factor", "diag", "ftol", "gtol", "xatol", "tol_norm", "line_search", "disp", "jac_options")
_IGNORED_OF_DF_SANE = ("fnorm", "M", "eta_strategy", "sigma_eps", "sigma_0")
_KNOWN = frozenset(_OWN_OPTIONS + _READ + _IGNORED + _IGNORED_OF_DF_SANE)


class Settings(NamedTuple):
    method: str
    """As the caller named it, in lower case."""
    options: Options
    given: Mapping[str, Any]
    max_calls: int | None

    @property
    def keeps_shape(self) -> bool:
        return self.method in LARGE_SCALE

    def first_stage(self, unknowns: int, is_sparse: bool) -> Stage | None:
        if self.method in LARGE_SCALE and unknowns >= MIN_FOR_KRYLOV and not is_sparse:
            return sampled.krylov((self.given.get("jac_options") or {}).get("inner_M"))
        return MINPACK.get(self.method) or LARGE_SCALE.get(self.method)


def settings_of(method: Any, tol: float | None, given: Mapping[str, Any]) -> Settings:
    """`method` is a name, or an update of the caller's."""
    if not given and isinstance(method, str) and (tol is None or isinstance(tol, float)):
        return _without_options(method, tol)
    return _settings(method, tol, given)


@lru_cache(maxsize=64)
def _without_options(method: str, tol: float | None) -> Settings:
    return _settings(method, tol, MappingProxyType({}))


def _settings(method: Any, tol: float | None, given: Mapping[str, Any]) -> Settings:
    own_method = method.lower() if isinstance(method, str) else method
    name = getattr(own_method, "name", own_method)
    if own_method in MINPACK or own_method in LARGE_SCALE:
        own_method = "auto"
    if unknown := given.keys() - _KNOWN:
        warnings.warn(f"Unknown solver options: {', '.join(sorted(unknown))}", OptimizeWarning, stacklevel=5)
    chosen = {key: given[key] for key in _OWN_OPTIONS if given.get(key) is not None}
    # For lm, SciPy's `maxiter` counts calls. To MINPACK a limit of 0 means the default.
    calls = given.get("maxfev") or (given.get("maxiter") if name == "lm" else None)
    steps = given.get("nit") or (None if name == "lm" else given.get("maxiter"))
    if steps is not None:
        chosen.setdefault("max_iter", int(steps))
    xtol, fatol = given.get("xtol", tol), given.get("fatol")
    if (xtol or 0) < 0 or (calls or 0) < 0:
        raise TypeError("a tolerance or a limit on calls cannot be negative")
    if fatol is not None and fatol < float("inf"):
        chosen["tol"] = fatol
    is_default = own_method == "auto" and xtol is None and not chosen
    options = DEFAULT_OPTIONS if is_default else Options(own_method, xtol=xtol, **chosen)
    if own_method != "auto":
        try:
            method_named(options)
        except InputError:
            raise ValueError(f"Unknown solver {method}") from None
    return Settings(name, options, given, max(int(calls), 1) if calls else None)
