"""What is fetched from the server while the user does nothing else."""
