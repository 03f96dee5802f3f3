"""Chunks of items."""

import threading
import time

import numpy as np

from hybridopt._parallel.items import run_items


def test_few_chunks_are_in_flight_and_each_item_is_run_once():
    finished, drawn, most = [], [], []

    def job(check):
        def work(emit, chunk, inputs):
            time.sleep(0.001)
            emit((chunk, inputs))

        return work

    def inputs(chunk):
        drawn.append(len(chunk))
        most.append(len(drawn) - len(finished))
        return -chunk

    def collect(chunk, outputs):
        assert threading.current_thread() is threading.main_thread()
        finished.append(outputs)

    items = np.arange(0, 6000, 3)
    run_items(job, items, collect, workers=3, threads=True, inputs=inputs, largest_chunk=20)
    assert np.array_equal(np.sort(-np.concatenate(finished)), items)
    assert max(drawn) == 20
    assert max(most) == 6
