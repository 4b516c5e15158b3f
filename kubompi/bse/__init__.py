"""The Bethe-Salpeter equation and its solvers."""
