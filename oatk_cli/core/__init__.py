"""The mathematics, on arrays alone. It knows no files, names or options of the command."""
