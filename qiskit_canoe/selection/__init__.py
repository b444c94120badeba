"""Which determinants matter: heat-bath selection, the halo and PT2."""
