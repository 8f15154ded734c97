"""A descent from one tree, as Python drives it."""

from ..._model.blocks import Layout
from ..._model.objective import Rules
from ..._model.placement import make_placement
from ..._model.solution import Tree
from ..._runtime.stop import Stop
from ..._typing import Ints
from .descent import descend, make_nearby


class Search:
    """A tree of a layout's nodes, under rules in place of the layout's."""

    def __init__(self, layout: Layout, rules: Rules, slots: Ints, stop: Stop):
        self._rules = rules._replace(n_clusters=len(slots) - 1)
        self._blocks, self._stop = layout.exact, stop
        self.state = make_placement(layout.exact, slots)
        self._nearby = make_nearby(layout.exact, layout.is_site, len(slots) - 1)

    def descend(self) -> Tree:
        """Take short steps until none gains."""
        return self._descend(self._rules)

    def move_to(self, slots: Ints) -> Tree:
        """Set the state to a tree, without searching."""
        self.state.wanted[:] = slots
        held = self._rules._replace(n_fixed=len(slots) - 1, root_is_fixed=True)
        return self._descend(held)

    def _descend(self, rules: Rules) -> Tree:
        cost = descend(self._blocks, rules, self.state, self._nearby, self._stop.signal)
        self._stop.check()
        return Tree(self.state.slots.copy(), cost)


def descended(
    layout: Layout, rules: Rules, slots: Ints, stop: Stop, holds_root: bool = False
) -> Tree:
    """Return where a descent ends. Slots hold the problem's nodes, not the layout's."""
    rules = rules._replace(root_is_fixed=rules.root_is_fixed or holds_root)
    tree = Search(layout, rules, layout.places[slots], stop).descend()
    return Tree(layout.nodes[tree.slots], tree.cost)
