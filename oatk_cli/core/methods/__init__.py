"""A module for each method. `table.py` describes them all."""
