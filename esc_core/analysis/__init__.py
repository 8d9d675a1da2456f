"""What can be read off a run, a map or a log."""
