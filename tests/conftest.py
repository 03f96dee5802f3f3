import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest


@pytest.fixture(scope="session")
def executor():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        yield processes
