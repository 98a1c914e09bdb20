"""Run one notebook for each row of a scenario file."""
