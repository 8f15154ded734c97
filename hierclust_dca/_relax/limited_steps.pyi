from .._typing import Floats
from .capacitated import Capacities
from .relaxation import Iterate, Relaxation
from .steps import Climb

class LimitedClimb(Climb):
    def __init__(
        self,
        relaxation: Relaxation,
        iterate: Iterate,
        unit: float,
        capacities: Capacities,
    ) -> None: ...

def solve_knapsacks(
    relaxation: Relaxation, capacities: Capacities, multipliers: Floats
) -> Floats: ...
