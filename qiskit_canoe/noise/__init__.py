"""A chip's calibrated noise, simulated fast enough to rehearse a run."""
