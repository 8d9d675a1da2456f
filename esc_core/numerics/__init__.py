"""Filters, delay lines and solvers. They know nothing of scenarios."""
