"""Reach the nodes that a tree leaves unserved, where missing links make that hard.

Each round raises the penalty of the nodes still unserved, until serving them beats
serving others. That leads off the plateaus of a plain count.
"""

from dataclasses import replace

from .._effort import count_covering_rounds
from .._problem.tree import Tree
from .._runtime.compiling import frozen
from .._runtime.stop import Stop
from .search import Search, Task


def cover(task: Task, tree: Tree, stop: Stop) -> Tree:
    """Return a tree that serves all nodes if one is found, and else the given one."""
    blocks, slots = task.layout.exact, tree.slots
    raised = blocks.ceilings.copy()
    layout = replace(task.layout, exact=blocks._replace(ceilings=frozen(raised)))
    eager = task._replace(layout=layout, effort=task.effort._replace(level=0.1))
    for _ in range(count_covering_rounds(layout.size)):
        search = Search(eager, slots, stop)
        slots = search.sweep(1).slots
        is_unserved = search.state.near.values > blocks.reach
        if not is_unserved.any():
            found = Search(task, slots, stop).descend()
            return found if found.cost < tree.cost else tree
        if stop.is_due():
            break
        raised[is_unserved] += blocks.ceilings[is_unserved]
    return tree
