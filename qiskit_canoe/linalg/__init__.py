"""Davidson's method and time evolution."""
