"""The shared queue: who wants which job, and which worker has it."""
