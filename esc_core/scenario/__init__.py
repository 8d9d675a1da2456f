"""The description of a run: its parameters, checks, files and links."""
