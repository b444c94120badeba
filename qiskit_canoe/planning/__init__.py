"""What is decided before the first shot: determinants, states, probes and shots."""
