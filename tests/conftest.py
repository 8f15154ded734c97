import os
import sys

import instances
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import make_blobs

from hierclust_dca.datasets import fetch_tsplib

os.environ["MPLBACKEND"] = "Agg"
os.environ["HIERCLUST_DCA_QUIET"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def tsplib():
    """Load an instance from the data home, or skip: tests never download."""

    def load(name):
        try:
            return fetch_tsplib(name, download_if_missing=False)
        except FileNotFoundError as error:
            pytest.skip(str(error))

    return load


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def blobs():
    return make_blobs(300, centers=4, random_state=0)[0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def published():
    """Return the readers of the published instances, or skip."""
    if not (instances.HOME / "capacitated").is_dir():
        pytest.skip(f"{instances.HOME} has no published instances.")
    return instances
