"""The plants and the peers by which the least-squares law is judged."""
