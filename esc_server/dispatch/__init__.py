"""Hands jobs to the workers: by a queue in a file on one machine, and by Celery across many."""
