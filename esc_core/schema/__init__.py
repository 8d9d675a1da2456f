"""What a setting is, and what the plants, dithers and laws have in common."""
