"""A check that any fitted tree must pass."""

import numpy as np

from hierclust_dca._planning.evaluate import evaluate_plan


def check_own_plan(tree, X, data):
    """As a user's plan, a fitted tree has its own report, and breaks nothing."""
    upper = tree.cluster_center_indices_, tree.total_center_indices_
    labels = {"labels": tree.labels_, "center_labels": tree.center_labels_}
    report, own = evaluate_plan(tree, X, *upper, **labels, **data), tree.report()
    assert report.violations["limit"].tolist() == []
    kinds = own.access_cost + own.trunk_cost + own.opening_cost + own.unserved_cost
    np.testing.assert_allclose([report.cost, own.cost, kinds], tree.cost_, rtol=1e-9)
    for table in "rows", "clusters":
        for name, column in getattr(own, table).items():
            np.testing.assert_allclose(getattr(report, table)[name], column, rtol=1e-9)
    assert own.violations["limit"].tolist() == []
