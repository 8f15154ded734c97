import os
import signal
import sys

import instances
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import make_blobs

from hierclust_dca.datasets import fetch_tsplib

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow sweeps too")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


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


@pytest.fixture(scope="session", autouse=True)
def _heed_interrupts():
    """A background job ignores Ctrl-C, and a test that sends one would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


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
