"""Validating the estimator's parameters, and converting them to `Settings`."""

import copy
import math
import sys
import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_random_state

from .._distances import READING_KEYWORDS, is_known
from .._effort import Effort
from .._model.solution import Solution
from .._paper.models import MODELS
from .._paper.schedule import Schedule
from .._typing import Ints
from .containers import as_array, check_indices

DEFAULT_N_STAGES = 4
DEFAULT_MAX_ITER = 100
DEFAULT_TOL = 1e-4
_AUTO_SCHEDULE = Schedule(None, None, None, None, None, None, DEFAULT_N_STAGES)
_DEFAULT_RADII = 10
_STARTS = ("auto", "k-means++", "k-medoids++", "random", "radial")
_MOST_EFFORT = 1e12  # more than any fit can spend, and too little to overflow
# Larger values would exhaust memory or overflow, whatever the time limit.
_MAXIMA = {"n_stages": 10**5, "radial_search": 10**5, "trunk_flow_weight": 10**12}
# Without a time limit, larger values make even a tiny fit take hours. For max_iter that
# happens only with tol=0.
_UNTIMED_MAXIMA = {"n_init": 10**6, "effort": 10**6, "max_iter": 10**7}
_ALSO_FIT_KEYWORDS = (
    "capacity",
    "min_load",
    "opening_cost",
    "unserved_cost",
    "total_capacity",
    "total_opening_cost",
)
_MODEL_NUMBERS = dict(enumerate(MODELS, start=1))
_thread_local = threading.local()


@dataclass(frozen=True)
class Settings:
    """The validated parameters of an estimator."""

    n_clusters: int | None  # None is "auto"
    model: str
    schedule: Schedule
    max_iter: int
    tol: float
    accelerated: bool
    start: Any  # None, row numbers or vectors
    radial: bool
    random_start: bool
    n_radii: int | None
    n_init: int
    refine: bool
    effort: Effort
    time_limit: float
    objective: str
    trunk_weight: float
    trunk_flow_weight: float
    n_total_centers: int | None  # None is "auto"
    total_opening_cost: float
    total_capacity: Any
    max_path_length: float
    metric: Any
    metric_params: dict[str, Any]
    has_whole_sites: bool  # the user confirms that cross-validation split no sites
    capacity: Any  # a number, or one or None for each kind of load
    min_load: Any
    opening_cost: float
    max_distance: float
    seeks_reach: bool  # max_distance="auto"; the field is inf until one is found
    max_new_centers: int | None
    unserved_cost: float
    certify: bool
    target_gap: float | None
    compute_labels: bool
    n_jobs: int | None
    verbose: bool
    # Good trees to start from, numbered among the rows, with any number of centers.
    hints: tuple[Solution, ...] = ()

    @property
    def has_default_dca(self) -> bool:
        """Whether all parameters of the DCA and of its start have their defaults."""
        is_spread = self.start is None and not (self.radial or self.random_start)
        return (
            is_spread
            and self.model == "I"
            and self.accelerated
            and self.schedule == _AUTO_SCHEDULE
            and self.max_iter == DEFAULT_MAX_ITER
            and self.tol == DEFAULT_TOL
        )

    def with_start_among(
        self, n_rows: int, n_sites: int, row_shape: tuple[int, ...]
    ) -> "Settings":
        """Check `start` against X, and number separate sites in it after X's rows."""
        if (start := self.start) is None:
            return self
        if start.ndim == 2:
            if row_shape and start.shape[1:] != row_shape:
                raise ValueError(
                    f"init has {start.shape[1]} columns, but X has {row_shape[0]}. "
                    "Give the starting centers as row numbers, or in the format of the "
                    "rows of X."
                )
            return self
        if start.max() >= (n_sites or n_rows):
            have = f"there are {n_sites} sites" if n_sites else f"X has {n_rows} rows"
            raise ValueError(
                f"init names row {start.max()}, but {have}, numbered from 0."
            )
        return replace(self, start=start + n_rows) if n_sites else self


def read_settings(params: dict[str, Any]) -> Settings:
    """Check the parameters; a ValueError names the first bad one."""
    read = _Reader(params)
    n_radii = None
    if not isinstance(params["radial_search"], bool | np.bool_):
        n_radii = read.count("radial_search", least=0) or None
    elif params["radial_search"]:
        n_radii = _DEFAULT_RADII

    n_clusters = read.count_or_auto("n_clusters")
    start, init = None, ""
    model = params["model"]
    if _is_integer(model) and model in _MODEL_NUMBERS:
        model = _MODEL_NUMBERS[model]
    else:
        model = read.choice("model", MODELS)
    if isinstance(params["init"], str):
        init = read.choice("init", _STARTS)
    else:
        start = _read_start(params["init"], n_clusters, model)
        if n_radii:
            raise ValueError(
                "radial_search makes its own starts, but init is an array. "
                "Set init='radial', or radial_search=False."
            )

    n_jobs = params["n_jobs"]
    if n_jobs is not None and not (_is_integer(n_jobs) and n_jobs):
        raise read.error("n_jobs", "None or a nonzero integer (-1 for all cores)")
    verbose = params["verbose"]
    time_limit = read.limit("time_limit")
    target_gap = read.share("target_gap")
    certify = read.switch("certify") or target_gap is not None
    _check_sizes(read, params, time_limit < math.inf)
    level = min(read.amount("effort"), _MOST_EFFORT)
    effort = Effort(level, time_limit < math.inf, certify)
    metric, metric_params = _read_metric(
        read, params["metric"], params["metric_params"]
    )
    has_whole_sites = bool(metric_params.pop("whole_sites", False))
    objective = read.choice("objective", ("clusters", "network", "strict"))
    if objective == "clusters" and (not n_clusters or read.is_auto("max_distance")):
        objective = "strict"  # `read_columns` decides the other cases
    return Settings(
        n_clusters=n_clusters,
        model=model,
        schedule=_read_schedule(read),
        max_iter=read.count("max_iter"),
        tol=read.amount("tol"),
        accelerated=read.choice("solver", ("accelerated", "plain")) == "accelerated",
        start=start,
        radial=init == "radial" or bool(n_radii),
        random_start=init == "random",
        n_radii=n_radii,
        n_init=read.count_or_auto("n_init") or effort.n_init,
        refine=read.switch("refine"),
        effort=effort,
        time_limit=time_limit,
        objective=objective,
        trunk_weight=read.amount("trunk_weight"),
        trunk_flow_weight=read.amount("trunk_flow_weight"),
        n_total_centers=read.count_or_auto("n_total_centers"),
        total_opening_cost=read.amount("total_opening_cost"),
        total_capacity=read.for_each_load("total_capacity", _Reader.limit),
        max_path_length=read.limit("max_path_length", zero=True),
        metric=metric,
        metric_params=metric_params,
        has_whole_sites=has_whole_sites,
        capacity=read.for_each_load("capacity", _Reader.limit),
        min_load=read.for_each_load("min_load", _Reader.amount),
        opening_cost=read.amount("opening_cost"),
        max_distance=read.limit("max_distance", zero=True, auto=True),
        seeks_reach=read.is_auto("max_distance"),
        max_new_centers=None
        if params["max_new_centers"] is None
        else read.count("max_new_centers", 0),
        unserved_cost=read.limit("unserved_cost", zero=True),
        certify=certify,
        target_gap=target_gap,
        compute_labels=read.switch("compute_labels"),
        n_jobs=n_jobs and int(n_jobs),
        verbose=bool(
            verbose
            if isinstance(verbose, bool | np.bool_)
            else read.count("verbose", 0)
        ),
    )


def read_entropy(random_state: Any) -> Ints:
    """Draw the seed of a fit. A generator is advanced, as in scikit-learn."""
    if isinstance(random_state, np.random.Generator):
        return random_state.integers(2**31 - 1, size=4)
    try:
        return _legacy_generator(random_state).randint(2**31 - 1, size=4)
    except ValueError as error:
        raise ValueError(
            "random_state must be None, an integer from 0 to 2**32 - 1, a Generator or "
            f"a RandomState, but is {random_state!r}."
        ) from error


def _legacy_generator(random_state: Any) -> np.random.RandomState:
    """Return a RandomState. Reseeding one per thread is quicker than making one."""
    if not isinstance(random_state, Integral):
        return check_random_state(random_state)
    if not hasattr(_thread_local, "generator"):
        _thread_local.generator = np.random.RandomState()
    _thread_local.generator.seed(random_state)
    return _thread_local.generator


class _Reader:
    """Methods that each validate one kind of parameter, given its name."""

    def __init__(self, params: dict[str, Any]) -> None:
        self._params = params

    def error(self, name: str, wanted: str) -> ValueError:
        value = self._params[name]
        if name in _ALSO_FIT_KEYWORDS and _is_sized(value):
            return ValueError(
                f"{name} must be {wanted}. For one for each row, pass it to fit."
            )
        return ValueError(f"{name} must be {wanted}, but is {value!r}.")

    def is_auto(self, name: str) -> bool:
        return isinstance(self._params[name], str) and self._params[name] == "auto"

    def limit(self, name: str, zero: bool = False, auto: bool = False) -> float:
        """Return an upper limit, or inf for None. The flags also allow 0 and "auto"."""
        value = self._params[name]
        if value is None or (auto and self.is_auto(name)):
            return math.inf
        if not _is_number(value) or not (value >= 0 if zero else value > 0):
            others = "None, 'auto'" if auto else "None"
            raise self.error(
                name, f"{others} or a number {'of at least' if zero else 'above'} 0"
            )
        return float(value)

    def for_each_load(self, name: str, read: Callable[["_Reader", str], float]) -> Any:
        """Check a number, or one for each kind of load, and return it unchanged."""
        value = self._params[name]
        entries = value if isinstance(value, list | tuple) else [value]
        if hasattr(value, "__array__") and (array := as_array(name, value)).ndim == 1:
            entries = array.tolist()
        for entry in entries:
            if entry is not None:
                read(_Reader({name: entry}), name)
        return value

    def count(self, name: str, least: int = 1, auto: bool = False) -> int:
        value = self._params[name]
        if not _is_integer(value) or value < least:
            others = "'auto' or " if auto else ""
            raise self.error(name, f"{others}an integer of at least {least}")
        return int(value)

    def count_or_auto(self, name: str) -> int | None:
        return None if self.is_auto(name) else self.count(name, auto=True)

    def amount(self, name: str) -> float:
        value = self._params[name]
        if not _is_finite(value) or value < 0:
            raise self.error(name, "a finite number of at least 0")
        return float(value)

    def share(self, name: str) -> float | None:
        value = self._params[name]
        if value is None:
            return None
        if not _is_finite(value) or not 0 <= value < 1:
            raise self.error(
                name, "None or a share of at least 0 and below 1, such as 0.01 for 1%"
            )
        return float(value)

    def positive_or_auto(
        self, name: str, least: float = 0, most: float = math.inf
    ) -> float | None:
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


def _check_sizes(read: _Reader, params: dict[str, Any], is_timed: bool) -> None:
    for name, most in (_MAXIMA if is_timed else _MAXIMA | _UNTIMED_MAXIMA).items():
        ends_by_tol = name == "max_iter" and read.amount("tol")
        is_numeric = _is_number(params[name]) or _is_integer(params[name])
        if is_numeric and params[name] > most and not ends_by_tol:
            unless = " unless a time_limit is set" if name in _UNTIMED_MAXIMA else ""
            raise read.error(name, f"at most {most:,}{unless}")


def _read_schedule(read: _Reader) -> Schedule:
    schedule = Schedule(
        mu0=read.positive_or_auto("mu0"),
        lambda0=read.positive_or_auto("lambda0"),
        sigma1=read.positive_or_auto("sigma1", least=1),
        sigma2=read.positive_or_auto("sigma2", most=1),
        lambda_max=read.positive_or_auto("lambda_max"),
        mu_min=read.positive_or_auto("mu_min"),
        n_stages=read.count("n_stages"),
    )
    lambda_max = schedule.lambda_max or math.inf
    if not schedule.sigma1 and (schedule.lambda0 or 0) > lambda_max:
        raise read.error("lambda_max", f"at least lambda0={schedule.lambda0}")
    if not schedule.sigma2 and (schedule.mu_min or 0) > (schedule.mu0 or math.inf):
        raise read.error("mu_min", f"at most mu0={schedule.mu0}")
    return schedule


def _read_start(init: Any, n_clusters: int | None, model: str) -> Any:
    if n_clusters is None:
        raise ValueError(
            "init gives the starting centers, but n_clusters='auto' leaves their "
            "number open. Set n_clusters to a number, or init='auto'."
        )
    counts = {n_clusters, len(MODELS[model].hub(n_clusters))}
    wanted = (
        f"init must be one of {', '.join(map(repr, _STARTS))}, or give "
        f"{' or '.join(map(str, sorted(counts)))} centers as row numbers or as rows of "
        "finite numbers"
    )
    if issparse(init):
        check_indices("init", init)
    init = as_array("init", init.toarray() if issparse(init) else init)
    try:
        start = np.ma.filled(init.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}, but is not numeric.") from error
    if start.ndim not in (1, 2) or len(start) not in counts:
        raise ValueError(f"{wanted}, but has shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ValueError(f"{wanted}, but holds NaN or infinity.")
    if start.ndim == 2:
        return start
    if init.dtype.kind not in "iu" or start.min() < 0 or len(set(start)) < len(start):
        raise ValueError(
            f"{wanted}, but its row numbers are not distinct integers from 0."
        )
    return start.astype(np.int64)


def _read_metric(read: _Reader, metric: Any, params: Any) -> tuple[Any, dict[str, Any]]:
    if not (callable(metric) or isinstance(metric, str)):
        raise read.error("metric", "a name or a function of two rows")
    if isinstance(metric, str) and not is_known(metric):
        raise ValueError(
            f"metric {metric!r} is unknown. Pass 'shortest_path', a name that "
            "sklearn.metrics.pairwise_distances takes, or a function of two rows, "
            "which may be text or any objects."
        )
    if params is not None and not isinstance(params, Mapping):
        raise read.error("metric_params", "None or a dict")
    params = copy.deepcopy(dict(params or {}))
    if callable(metric):
        return metric, params
    known = READING_KEYWORDS.get(metric, ())
    unknown = set(params) - {*known, "whole_sites"}
    if unknown and metric in ("precomputed", "shortest_path"):
        wanted = f"None or {{{known[0]!r}: True or False}} with metric={metric!r}"
        raise read.error("metric_params", wanted)
    for name in set(params) & set(known):
        _Reader(params).switch(name)
    return str(metric), params


def _is_sized(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _is_number(value: Any) -> bool:
    """Tell whether a value is a real that fits float64, and no bool or duration."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return False
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def _is_finite(value: Any) -> bool:
    return _is_number(value) and math.isfinite(value)
