import numpy as np
import pytest

from benchmarks.trust import search_only


@pytest.fixture(autouse=True)
def no_whole_space(request):
    """The dense fallback would let these tests pass with the search removed."""
    if request.node.path.stem == "test_whole":
        yield
        return
    with search_only():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)
