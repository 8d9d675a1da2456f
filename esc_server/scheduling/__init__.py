"""The rules of the queue: who has asked for which job, and whose turn it is. They do no input or output."""
