"""Argument checks that `evaluate_plan` and `cost_path` share."""

from typing import Any

from .._estimator import BilevelDCAClustering
from .._input.arguments import all_keywords


def check_estimator(estimator: Any, function: str) -> None:
    """Refuse anything but a `BilevelDCAClustering`."""
    if not isinstance(estimator, BilevelDCAClustering):
        raise TypeError(
            f"{function} takes a BilevelDCAClustering, but got {estimator!r}. Of a "
            "pipeline pass the last step, with X as the others transform it."
        )


def split_fit_params(fit_params: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the sites, and all other keywords of `fit`."""
    columns = {name: value for name, value in fit_params.items() if name != "y"}
    return columns.pop("sites", None), all_keywords(columns)
