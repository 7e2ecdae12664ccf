"""Result columns, their writers, and the run record."""
