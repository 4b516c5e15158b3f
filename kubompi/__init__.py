"""Conductivity from the Kubo formula with its vertex corrections."""

__version__ = "0.1.0"
