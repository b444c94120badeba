"""What every layer needs: progress, warnings, atomic writes, memory and threads."""
