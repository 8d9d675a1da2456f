"""Readers for what people type and save: text, numbers, formulas and logs."""
