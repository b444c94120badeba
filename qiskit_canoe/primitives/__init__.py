"""What stands behind a Sampler or an Estimator, and compiling for it."""
