"""What a run leaves: summary, HDF5 file, report, figures and checkpoints."""
