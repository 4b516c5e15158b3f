"""Conductivities: Drude, ladder, localization, magnetic field, temperature and frequency."""
