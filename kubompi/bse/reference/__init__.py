"""Slow, plain solvers that check the fast ones. They work on all k-points, and know neither channels nor symmetry.

A vector of the Bethe-Salpeter equation has one element for each orbital a at k, orbital c at q − k, and point k, and
carries the root of that point's weight. Arrays named `_mack` hold this rank's part of m such vectors.
"""
