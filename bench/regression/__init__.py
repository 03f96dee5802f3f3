"""The working tree against a commit: speed and solution quality."""
