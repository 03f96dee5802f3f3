"""Processes for tests. They are forked from a server that does the slow imports once."""

import multiprocessing

if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(
        ["pytest", "distributed", "hybridopt._batch", "hybridopt._compiler", "hybridopt._minimize"]
    )
else:
    CONTEXT = multiprocessing.get_context("spawn")
