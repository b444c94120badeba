"""Runs that outlive their process: what they would cost, and the directory that keeps them."""
