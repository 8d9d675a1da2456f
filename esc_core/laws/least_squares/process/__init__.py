"""The least-squares law on a process whose dynamics are more than a delay and a lag.

Readings are averaged into rows, and regressed on Laguerre-filtered inputs by a Gaussian process. θ̂ then
climbs that model's steady-state map. Start at `optimiser.py`.
"""
