"""The families of quantum states, one module each."""
