"""The disorder-averaged medium: self-energy, Green's function and filling."""
