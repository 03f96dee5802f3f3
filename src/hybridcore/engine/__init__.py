"""The evaluator, the driver loop, random numbers and memory."""
