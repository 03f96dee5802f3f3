"""The kinds of function that the evaluator can call."""
