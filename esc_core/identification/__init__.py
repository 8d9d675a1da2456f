"""Finds the delays, the lags, the gradient and the Hessian in a log of θ and y."""
