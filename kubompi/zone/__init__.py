"""The Brillouin zone: weighted k-points, Fourier series and symmetry."""
