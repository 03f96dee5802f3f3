import signal
from concurrent.futures import ProcessPoolExecutor

import pytest

from forking import CONTEXT

# A shell starts a background job with Ctrl-C ignored, and its tests would then wait in vain.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def executor():
    with ProcessPoolExecutor(2, CONTEXT) as processes:
        yield processes
