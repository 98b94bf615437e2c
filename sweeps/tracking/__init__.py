"""MLflow as a view of the Parquet store."""
