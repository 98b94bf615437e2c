"""Ships code and a command to a Ray cluster, and follows the job. It knows nothing of what the code does."""
