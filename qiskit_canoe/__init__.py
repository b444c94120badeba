"""CANOE, the Classically Assisted Non-Orthogonal Eigensolver."""
