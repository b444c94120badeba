"""Dissociation curves: one state, followed along a stretch."""
