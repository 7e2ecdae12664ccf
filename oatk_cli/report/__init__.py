"""What people look at: the summary, tables on a terminal, and the HTML page."""
