"""What can be read off a run or a map."""
