"""Comparisons with programs that we did not write."""
