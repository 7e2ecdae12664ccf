"""Where fits run: threads, memory, shards, checkpoints and Dask. It knows no statistics."""
