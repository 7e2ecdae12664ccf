"""What a run does, in four steps. `run.py` has them on one screen."""
