"""What a mechanism remembers of the log that it was designed from, and how that is saved."""
