"""One run on one folder: it computes what the folder lacks, and saves results as they come."""
