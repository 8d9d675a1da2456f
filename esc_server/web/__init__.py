"""The HTTP side: routes, guards and response headers."""
