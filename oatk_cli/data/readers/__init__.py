"""A reader per format, chosen by the file's content."""
