"""Solution quality against the peers: `python -m bench.quality --help`."""
