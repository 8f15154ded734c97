"""The step "update λ and μ" of Algorithms 1 and 2, as in the paper's section 4.

After each stage the penalty λ grows by σ1, and the smoothing μ shrinks by σ2.
"""

import math
from dataclasses import dataclass

from .._distances.coordinates import LONGEST

# The values of "auto"
_MU0 = 1.3  # times the mean distance from a node to its center
_MU_FALL = 0.4**4  # μ_min / μ_0
_LAMBDA0 = 1e-6
_LAMBDA_MAX = 10.0

# λ and μ are clipped to these ranges, which only prevent overflow.
_LAMBDA_RANGE = (1e-30, 1e30)
_MU_RANGE = (1e-60, LONGEST)  # the largest scaled coordinate is about 1e90


@dataclass(frozen=True)
class Schedule:
    """The paper's parameters as the user gave them; None stands for "auto"."""

    mu0: float | None
    lambda0: float | None
    sigma1: float | None
    sigma2: float | None
    lambda_max: float | None
    mu_min: float | None
    n_stages: int

    def stages(self, typical_length: float, scale: float) -> list[tuple[float, float]]:
        """Return each stage's (λ, μ), with μ in scaled units like `typical_length`."""
        mu0 = self.mu0 * scale if self.mu0 else _MU0 * typical_length
        mu_min = self.mu_min and _within(self.mu_min * scale, _MU_RANGE)
        mu0 = _within(max(mu0, mu_min or 0.0), _MU_RANGE)
        lambda0 = self.lambda0 or min(_LAMBDA0, self.lambda_max or math.inf)
        lambda0 = _within(lambda0, _LAMBDA_RANGE)

        # As in the paper, the update after the last stage would reach λ_max and μ_min.
        growth = max((self.lambda_max or _LAMBDA_MAX) / lambda0, 1.0)
        fall = mu_min / mu0 if mu_min else _MU_FALL
        sigma1 = self.sigma1 or growth ** (1 / self.n_stages)
        sigma2 = self.sigma2 or fall ** (1 / self.n_stages)

        stages = [(lambda0, mu0)]
        while len(stages) < self.n_stages:
            penalty, mu = stages[-1]
            penalty = min(penalty * sigma1, _LAMBDA_RANGE[1])
            stages.append((penalty, max(mu * sigma2, _MU_RANGE[0])))
        return stages


def _within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
