import warnings

import pytest

from qiskit_canoe import CanoeWarning


@pytest.fixture(autouse=True)
def quiet():
    """Results list their own warnings, and these tests read them there."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CanoeWarning)
        yield
