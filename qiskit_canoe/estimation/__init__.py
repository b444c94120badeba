"""Experiments, their tasks and records, and amplitudes from those."""
