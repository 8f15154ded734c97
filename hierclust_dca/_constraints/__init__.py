"""The constraints on a tree. `evaluate` and the MILP both read this one list.

Every fit and plan is checked against each constraint here, and every MILP has its rows.
docs/architecture.md says how to add one.
"""

from .._model.instance import Instance
from .._model.outcome import Outcome
from .._model.rows import Rows
from .base import Constraint, Violation
from .budget import NewCenterBudget
from .contiguity import ConnectedClusters
from .links import LinkLengths
from .loads import ClusterLoads, RootLoads
from .own_rows import OwnRows
from .sites import PermittedSites, SeparateRoot

CONSTRAINTS: tuple[type[Constraint], ...] = (
    ClusterLoads,
    RootLoads,
    LinkLengths,
    PermittedSites,
    SeparateRoot,
    OwnRows,
    NewCenterBudget,
    ConnectedClusters,
)


def constraints_of(instance: Instance) -> list[Constraint]:
    """Return the constraints that apply to an instance."""
    return [kind() for kind in CONSTRAINTS if kind.applies_to(instance)]


def list_violations(rows: Rows, outcome: Outcome) -> list[Violation]:
    """Return the limits that a plan breaks. Its sites are numbered among the rows."""
    return [
        violation
        for constraint in constraints_of(rows)
        for violation in constraint.violations(rows, outcome)
        if len(violation.indices)
    ]
