"""From a job file to one validated, immutable Job."""
