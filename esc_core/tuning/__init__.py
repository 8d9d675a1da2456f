"""Finds settings that work, from a model of the plant. The controller itself never sees that model."""
