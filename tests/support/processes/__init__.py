"""The least-squares law on processes with dynamics of which it is told nothing."""
