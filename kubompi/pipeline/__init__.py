"""The stages of a run: each takes the job, calls the physics, and enters what it found in the result."""
