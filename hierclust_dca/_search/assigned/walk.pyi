from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from .anneal import Annealing
from .kicks import Kicked
from .network import Choice, Network
from .state import State

class Walk(Kicked):
    def __init__(
        self,
        network: Network,
        start: Choice,
        annealing: Annealing,
        seed: int,
        stop: Stop,
        count: int,
    ) -> None: ...
    def run(self, is_split: bool) -> list[tuple[float, float, Ints, Floats, int]]: ...
    def set_total_weights(self, weights: Floats) -> None: ...
    def flip_in_flow(self, sites: Ints) -> float: ...

def measure(state: State) -> dict[str, float]: ...
