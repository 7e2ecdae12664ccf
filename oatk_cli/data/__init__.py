"""From a user's files or arrays to one Dataset.

`readers` turns each file into a `Table`, as `arrays` does for Python's objects. `dataset` finds
each table's `ids`, `joins` the tables on them, and gives the columns their `roles`. `table_rows`
then serves X to the mathematics in blocks of rows.
"""
