"""The plants by which the least-squares law is judged."""
