"""Settings scaled to a plant, from its model. The controller itself never sees that model."""
