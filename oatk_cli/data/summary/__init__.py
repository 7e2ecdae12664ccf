"""Summary statistics and their LD: read, harmonised, and made into a Dataset by `loading.py`."""
