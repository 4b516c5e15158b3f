"""Compiled loops over small matrices."""
