"""What a run returns: energies, warnings and the wavefunction."""
