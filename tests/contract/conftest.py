import pytest

from contract.tolerances import TOLERANCES, Tolerance
from support import ALL_METHODS, GLOBAL_METHODS, LOCAL_METHODS


@pytest.fixture(params=ALL_METHODS)
def method(request):
    return request.param


@pytest.fixture(params=GLOBAL_METHODS)
def global_method(request):
    return request.param


@pytest.fixture(params=LOCAL_METHODS)
def local_method(request):
    return request.param


@pytest.fixture
def tolerance(method):
    return TOLERANCES.get(method, Tolerance())
