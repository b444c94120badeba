"""The compiled loops behind the Hamiltonians. Nothing here is public."""
