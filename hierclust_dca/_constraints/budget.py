"""`max_new_centers`: at most so many centers are not among the current ones."""

from collections.abc import Iterator

import numpy as np

from .._model.instance import Instance
from .._model.outcome import Outcome
from .._model.problem import budget_of
from .._model.rows import Rows
from .base import Constraint, Formulation, Violation


class NewCenterBudget(Constraint):
    """The number of new centers is limited."""

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.budget is not None

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        if (spare := budget_of(rows).spare(outcome.tree.centers)) < 0:
            yield Violation("max_new_centers", np.array([-1]), np.array([-spare]))

    def add_rows(self, milp: Formulation) -> None:
        options, program = milp.options, milp.program
        is_new, most, price = budget_of(options.problem)
        new_centers = milp.servers[options.is_center & is_new[options.servers.nodes]]
        spare = program.add_variables(np.array([price]), False, upper=most)
        program.add_rows(1, most, most, (0, new_centers, 1.0), (0, spare, 1.0))
