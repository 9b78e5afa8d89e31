"""What is kept on disk: Parquet files, their manifests, locks and the DuckDB catalog."""
