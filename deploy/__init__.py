"""Puts the nodes together: the `ape` command, a new home, the three processes, the demo."""
