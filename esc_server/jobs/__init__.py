"""The kinds of work: how each is checked, computed and read back."""
