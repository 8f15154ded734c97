"""Which sites may open: the masks of `fit`, and the paper's rule for its one root."""

import math
from collections.abc import Iterator

import numpy as np

from .._model.instance import Instance
from .._model.outcome import Outcome
from .._model.rows import Rows
from .._model.sites import CLIENT, FIXED
from .base import Constraint, Formulation, Violation


class PermittedSites(Constraint):
    """Only candidates open, and all fixed sites do. The MILP lists no other sites."""

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        centers, roots = outcome.tree.centers, outcome.tree.roots
        is_barred = rows.roles[centers] == CLIENT
        is_barred_root = rows.upper.roles[roots] == CLIENT
        if rows.root_is_separate:  # `SeparateRoot` reports these
            is_barred &= ~np.isin(centers, rows.fixed_roots)
            is_barred_root &= rows.roles[roots] != FIXED
        yield Violation.where("candidates", is_barred)
        yield Violation.where("total_candidates", is_barred_root)
        for name, level, opened in (
            ("fixed_centers", rows.lower, centers),
            ("fixed_total_center", rows.upper, roots),
        ):
            if len(fixed := level.fixed):
                closed = np.setdiff1d(fixed, opened)
                yield Violation(name, closed - rows.first_site, np.ones(len(closed)))


class SeparateRoot(Constraint):
    """The paper's single total center, which is one of the rows, is no center."""

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.root_is_separate

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        centers, roots = outcome.tree.centers, outcome.tree.roots
        is_center = (roots[:, np.newaxis] == centers).any(axis=1)
        # An idle root may share a center's row if the centers have taken all sites.
        if is_center.any() and rows.root_is_idle:
            is_center &= rows.is_site.sum() > rows.is_site[centers].sum()
        yield Violation.where("total_centers", is_center)

    def add_rows(self, milp: Formulation) -> None:
        options = milp.options
        is_same = options.servers.nodes == options.roots.nodes[:, np.newaxis]
        roots, servers = np.nonzero(is_same & options.is_center)
        if len(roots):
            as_root = np.arange(len(milp.roots)), milp.roots, 1.0
            as_center = roots, milp.servers[servers], 1.0
            milp.program.add_rows(len(milp.roots), -math.inf, 1.0, as_root, as_center)
