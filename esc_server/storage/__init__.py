"""Where results and the queue are kept: a private folder, or Redis."""
