"""Hands jobs to the workers: by a board on one machine, and by Celery across many."""
