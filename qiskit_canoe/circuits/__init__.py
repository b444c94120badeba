"""Quantum states, probes and the circuits that interfere them. Nothing here runs one."""
