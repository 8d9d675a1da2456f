"""Parsers for what people type and save: text, numbers, formulas and settings files."""
