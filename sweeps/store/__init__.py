"""The record of a sweep: a folder of Parquet files that only the driver writes."""
