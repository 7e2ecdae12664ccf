"""Plans the fits of a run, and carries them out."""
