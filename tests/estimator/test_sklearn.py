"""The estimator inside scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support.helpers import assert_same_tree, fit

from hierclust_dca import BilevelDCAClustering

NOT_FOR_A_MATRIX = {
    "check_clustering": "it passes coordinates whatever the tags say",
    "check_clusterer_compute_labels_predict": "so does this one",
    "check_estimators_nan_inf": "inf is a missing link",
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        BilevelDCAClustering(),
        BilevelDCAClustering(3, model=2, metric="manhattan", refine=False),
        *(
            BilevelDCAClustering(3, metric=metric, n_init=2, effort=0.2)
            for metric in ("cosine", "chebyshev", "nan_euclidean", "precomputed")
        ),
    ],
    expected_failed_checks=lambda tree: (
        NOT_FOR_A_MATRIX if tree.metric == "precomputed" else {}
    ),
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_last_in_a_pipeline(blobs):
    pipeline = make_pipeline(StandardScaler(), BilevelDCAClustering(4, random_state=0))
    expected = fit(StandardScaler().fit_transform(blobs))
    np.testing.assert_array_equal(pipeline.fit_predict(blobs), expected.labels_)
    assert pipeline.score(blobs) == -expected.cost_


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_as_a_transformer_with_named_output(blobs, library):
    frame, labels = pd.DataFrame(blobs, columns=["x", "y"]), blobs[:, 1] > 5
    pipeline = make_pipeline(
        BilevelDCAClustering(3, random_state=0), LogisticRegression()
    )
    pipeline.set_output(transform=library).fit(frame, labels)
    names = [f"bileveldcaclustering{i}" for i in range(3)]
    assert list(pipeline[0].transform(frame).columns) == names
    assert list(pipeline[0].feature_names_in_) == ["x", "y"]
    assert pipeline.score(frame, labels) > 0.9


def test_grid_search_needs_no_scorer(blobs):
    grid = {"mu0": [1e-4, 2.0], "sigma1": [1, 100], "sigma2": [0.3, 0.7]}
    tree = BilevelDCAClustering(
        4, solver="plain", init="radial", refine=False, random_state=0
    )
    search = GridSearchCV(tree, grid, cv=2, n_jobs=2, error_score="raise").fit(blobs)
    assert (
        search.best_params_["mu0"] == 2.0
    )  # with a tiny μ the plain step barely moves


def test_model_numbers_mean_the_numerals(blobs):
    one, two = (fit(blobs, model=model).history_[0]["objective"][0] for model in (1, 2))
    assert one == fit(blobs, model="I").history_[0]["objective"][0]
    assert two == fit(blobs, model="II").history_[0]["objective"][0]
    assert one != two


def test_clone_and_pickle(blobs):
    fitted = fit(blobs, certify=True)
    assert_same_tree(clone(fitted).fit(blobs), fitted)
    assert pickle.loads(pickle.dumps(fitted)).score(blobs) == -fitted.cost_


def test_new_parameters_wait_for_the_next_fit(blobs):
    fitted = fit(blobs, certify=True)
    fitted.set_params(
        metric="manhattan", objective="strict", trunk_weight=9, certify=False
    )
    assert fitted.score(blobs) == -fitted.cost_
    assert not hasattr(fitted.fit(blobs), "gap_")


def test_a_failed_refit_leaves_the_last_fit(blobs):
    fitted = fit(pd.DataFrame(blobs, columns=["x", "y"]))
    before = pickle.dumps(fitted)
    overflowing = 1.7e308 * np.linspace(-1, 1, 300).reshape(100, 3)
    for X in (np.eye(3), overflowing):  # they fail at the start, and at the very end
        with pytest.raises(ValueError, match=r"n_samples=3|overflows"):
            fitted.fit(X)
        assert pickle.dumps(fitted) == before
