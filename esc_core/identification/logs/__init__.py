"""Readers of logged data, as loggers, historians and spreadsheets save it."""
