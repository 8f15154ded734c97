from enum import IntEnum

class Routine(IntEnum):
    """A loop that measures one point against a tile. See measuring.pxd."""

    PLANE = 0
    SPACE = 1
    GRID = 2
    ARCS = 3
    ANGLES = 4
    DOWN = 5
    ALONG = 6
    ROUTES_IN = 7
    ROUTES_OUT = 8
