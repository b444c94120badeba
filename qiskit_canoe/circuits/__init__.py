"""Probes, Trotter steps and the circuits that interfere states. Nothing here runs one."""
