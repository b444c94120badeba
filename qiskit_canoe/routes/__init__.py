"""The routes to the quantum block, one module each."""
