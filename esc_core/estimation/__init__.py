"""Estimates from commands and readings alone: delays, lags, spikes and the local quadratic."""
