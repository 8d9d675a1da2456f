"""The same loop written in other ways. Each returns θ̂ at the recorded rows, to show that it is the same."""
