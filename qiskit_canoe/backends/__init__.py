"""Where a run is measured, one module each."""
