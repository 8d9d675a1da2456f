"""The least-squares law, and all that only it uses. Start at `law.py`."""
