from .._model.blocks import Layout
from .._runtime.views import Arena
from .._typing import Floats

class Smoothed(Arena):
    def __init__(
        self, layout: Layout, hub: Floats, is_site: Floats, any_site: int
    ) -> None: ...
