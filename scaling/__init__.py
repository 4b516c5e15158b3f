"""Benchmarks, scaling studies and comparisons. Run them from the checkout, as `python -m scaling.NAME`."""
