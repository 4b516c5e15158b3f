"""Figures of a result. Only the rank that draws imports this."""
