"""`ape demo`: the simulated network through the three services, and a tour of the results."""
