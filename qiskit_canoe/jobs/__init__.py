"""Tasks as PUBs and jobs, and what those cost."""
