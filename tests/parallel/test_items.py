"""Chunks of items."""

import threading
import time
from functools import partial

import numpy as np

from hybridopt._parallel.items import Results, Worker, run_items


class Echo(Worker):
    def run(self, chunk, inputs):
        time.sleep(0.001)
        self.hand_in(chunk, inputs, None)
        return chunk[:0]


def test_few_chunks_are_in_flight_and_each_item_is_run_once():
    finished, drawn, most = [], [], []

    def inputs(chunk):
        drawn.append(len(chunk))
        most.append(len(drawn) - len(finished))
        return -chunk

    def place(chunk, outputs, notes):
        assert threading.current_thread() is threading.main_thread()
        finished.append(outputs)

    items = np.arange(0, 6000, 3)
    job = partial(Echo, False)
    results = Results(len(items), place, None, lambda: False, lambda: np.concatenate(finished))
    rows = run_items(job, items, results, workers=3, threads=True, inputs=inputs, largest_chunk=20)
    assert np.array_equal(np.sort(-rows), items)
    assert max(drawn) == 20
    assert max(most) == 6
