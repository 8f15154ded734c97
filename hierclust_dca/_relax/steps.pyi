from .._distances.links import Links
from .._runtime.views import Arena
from .._runtime.workers import Workers
from .._typing import Floats
from .relaxation import Iterate, Relaxation, StepSizes

PERIOD: int
LEAST_HALVED_LINKS: int

class Climb(Arena):
    def __init__(
        self, relaxation: Relaxation, iterate: Iterate, unit: float
    ) -> None: ...
    def run(self, sizes: StepSizes, workers: Workers) -> tuple[float, float]: ...

def subproblem_values(site_links: Links, multipliers: Floats) -> Floats: ...
