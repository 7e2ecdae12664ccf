"""The mathematics, on arrays alone. Imports nothing else of the project."""
