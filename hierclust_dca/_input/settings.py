"""The estimator's parameters, checked and put in the solver's terms."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._dca import MODELS
from .._dca.schedule import Schedule
from .._distances import SOURCES
from .._effort import Effort
from .._typing import Floats

_DEFAULT_RADII = 10
_MOST_EFFORT = 1e12  # longer than any fit will run, and short of overflow
_MODEL_NUMBERS = dict(enumerate(MODELS, start=1))


@dataclass(frozen=True)
class Settings:
    """Valid parameters."""

    n_clusters: int
    model: str
    schedule: Schedule
    max_iter: int
    tol: float
    accelerated: bool
    start: Floats | None
    radial: bool
    n_radii: int | None
    n_init: int
    refine: bool
    effort: Effort
    time_limit: float
    objective: str
    trunk_weight: float
    metric: str
    certify: bool
    n_jobs: int | None
    verbose: bool

    def check_start(self, n_features: int) -> None:
        """Refuse starting centers that do not match X."""
        if self.start is not None and self.start.shape[1] != n_features:
            raise ValueError(
                f"init has {self.start.shape[1]} columns, but X has {n_features}. "
                "Give the starting centers in the format of the rows of X."
            )


def read_settings(params: dict[str, Any]) -> Settings:
    """Check the parameters; a ValueError names the first bad one."""
    read = _Reader(params)
    n_radii = None
    if not isinstance(params["radial_search"], bool | np.bool_):
        n_radii = read.count("radial_search", least=0) or None
    elif params["radial_search"]:
        n_radii = _DEFAULT_RADII

    n_clusters, start = read.count("n_clusters"), None
    model = params["model"]
    if _is_integer(model) and model in _MODEL_NUMBERS:
        model = _MODEL_NUMBERS[model]
    else:
        model = read.choice("model", MODELS)
    if isinstance(params["init"], str):
        radial = read.choice("init", ("auto", "radial")) == "radial" or bool(n_radii)
    else:
        n_rows = len(MODELS[model].hub(n_clusters))
        radial, start = False, _read_start(params["init"], {n_clusters, n_rows})
        if n_radii:
            raise ValueError(
                "radial_search makes its own starts, but init is an array. "
                "Set init='radial', or radial_search=False."
            )

    n_jobs = params["n_jobs"]
    if n_jobs is not None and not (_is_integer(n_jobs) and n_jobs):
        raise read.error("n_jobs", "None or a nonzero integer (-1 for all cores)")
    verbose, effort = (
        params["verbose"],
        Effort(min(read.amount("effort"), _MOST_EFFORT)),
    )
    return Settings(
        n_clusters=n_clusters,
        model=model,
        schedule=_read_schedule(read),
        max_iter=read.count("max_iter"),
        tol=read.amount("tol"),
        accelerated=read.choice("solver", ("accelerated", "plain")) == "accelerated",
        start=start,
        radial=radial,
        n_radii=n_radii,
        n_init=effort.n_init
        if read.is_auto("n_init")
        else read.count("n_init", auto=True),
        refine=read.switch("refine"),
        effort=effort,
        time_limit=read.limit("time_limit"),
        objective=read.choice("objective", ("clusters", "network", "strict")),
        trunk_weight=read.amount("trunk_weight"),
        metric=read.choice("metric", SOURCES),
        certify=read.switch("certify"),
        n_jobs=n_jobs and int(n_jobs),
        verbose=bool(
            verbose
            if isinstance(verbose, bool | np.bool_)
            else read.count("verbose", 0)
        ),
    )


class _Reader:
    def __init__(self, params: dict[str, Any]) -> None:
        self._params = params

    def error(self, name: str, wanted: str) -> ValueError:
        return ValueError(f"{name} must be {wanted}, but is {self._params[name]!r}.")

    def is_auto(self, name: str) -> bool:
        return isinstance(self._params[name], str) and self._params[name] == "auto"

    def limit(self, name: str) -> float:
        value = self._params[name]
        if value is None:
            return math.inf
        if (
            not isinstance(value, Real)
            or isinstance(value, bool)
            or not float(value) > 0
        ):
            raise self.error(name, "None or a number above 0")
        return float(value)

    def count(self, name: str, least: int = 1, auto: bool = False) -> int:
        value = self._params[name]
        if not _is_integer(value) or value < least:
            raise self.error(
                name, "'auto' or " * auto + f"an integer of at least {least}"
            )
        return int(value)

    def amount(self, name: str) -> float:
        value = self._params[name]
        if not _is_finite(value) or value < 0:
            raise self.error(name, "a finite number of at least 0")
        return float(value)

    def auto(self, name: str, least: float = 0, most: float = math.inf) -> float | None:
        value = self._params[name]
        if self.is_auto(name):
            return None
        if not _is_finite(value) or value <= 0 or not least <= value <= most:
            wanted = f"of at least {least}" if least else "above 0"
            wanted += f" and at most {most}" if most < math.inf else ""
            raise self.error(name, f"'auto' or a finite number {wanted}")
        return float(value)

    def choice(self, name: str, options: Collection[str]) -> str:
        value = self._params[name]
        if not isinstance(value, str) or value not in options:
            raise self.error(name, "one of " + ", ".join(map(repr, options)))
        return str(value)

    def switch(self, name: str) -> bool:
        if not isinstance(self._params[name], bool | np.bool_):
            raise self.error(name, "True or False")
        return bool(self._params[name])


def _read_schedule(read: _Reader) -> Schedule:
    schedule = Schedule(
        mu0=read.auto("mu0"),
        lambda0=read.auto("lambda0"),
        sigma1=read.auto("sigma1", least=1),
        sigma2=read.auto("sigma2", most=1),
        lambda_max=read.auto("lambda_max"),
        mu_min=read.auto("mu_min"),
        n_stages=read.count("n_stages"),
    )
    if not schedule.sigma1 and (schedule.lambda0 or 0) > (
        schedule.lambda_max or math.inf
    ):
        raise read.error("lambda_max", f"at least lambda0={schedule.lambda0}")
    if not schedule.sigma2 and (schedule.mu_min or 0) > (schedule.mu0 or math.inf):
        raise read.error("mu_min", f"at most mu0={schedule.mu0}")
    return schedule


def _read_start(init: Any, row_counts: set[int]) -> Floats:
    wanted = (
        "init must be 'auto', 'radial' or an array of finite numbers with "
        f"{' or '.join(map(str, sorted(row_counts)))} rows, one for each center"
    )
    try:
        start = np.array(init, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}, but is not numeric.") from error
    if start.ndim != 2 or len(start) not in row_counts:
        raise ValueError(f"{wanted}, but has shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ValueError(f"{wanted}, but holds NaN or infinity.")
    return start


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_finite(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    )
