import numpy as np
import pytest

from tests.strategies.guided.reference import CASES, fitted


@pytest.fixture(params=CASES)
def fit(request):
    """The product's model of some fixed evidence, and the reference for it."""
    return fitted(request.param)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
