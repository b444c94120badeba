"""What IBM's client adds to a job, and how its service charges, limits and fails."""
