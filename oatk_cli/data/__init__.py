"""From files to samples joined, columns with roles, and blocks of rows."""
