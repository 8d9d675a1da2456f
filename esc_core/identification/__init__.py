"""Finds the delays, the gradient and the Hessian in a log of θ and y."""
