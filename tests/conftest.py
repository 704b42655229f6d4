import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

plt.switch_backend("agg")
# For the worker processes, whose BLAS threads would compete for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_make_parametrize_id(val, argname):
    # Workbooks and archives hold the time they were made, but workers must agree on the ids.
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def rng():
    return np.random.default_rng(20140226)


@pytest.fixture
def arthritis():
    """A plain crosstab, with G2 = 13.5298."""
    rows, columns = ["Placebo", "Treated"], ["None", "Some", "Marked"]
    return pd.DataFrame([[29, 7, 7], [13, 7, 21]], rows, columns)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
