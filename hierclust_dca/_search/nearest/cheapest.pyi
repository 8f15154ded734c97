from ..._runtime.views import Arena
from .core import Core

class TwoCheapest(Arena):
    def __init__(self, core: Core) -> None: ...

def flip(tree: TwoCheapest, site: int) -> None: ...
