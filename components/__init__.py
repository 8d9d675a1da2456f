"""The Dash page: its layout, controls and charts, and the routes that its scripts call."""
