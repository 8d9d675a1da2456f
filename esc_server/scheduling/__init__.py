"""The rules of the queue: who wants which job, and whose turn it is. They do no input or output."""
