"""Estimators that use only commands and readings: delays, lags, outliers and the local quadratic.

`windows.py` is the regression, `delay_estimator.py` supplies its delays and lags, and `options.py` has the
constants of both.
"""
