"""Work spread over threads, processes, executors and clusters.

`pool` hides the kind of workers, and `jobs` is what travels to them. `blocks` spreads the points
of one run, and `items` spreads many runs.
"""
