import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor

import pytest

# A shell starts a background job with Ctrl-C ignored, and its tests would then wait in vain.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def executor():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        yield processes
