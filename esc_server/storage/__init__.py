"""Where results and shared values are kept: a private folder, or Redis."""
