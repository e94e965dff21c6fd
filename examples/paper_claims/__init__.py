"""One module for each claim. Its `run(study)` makes the checks and returns a figure."""
