"""A home: the folder with an installation's settings, its keys, and one state folder a node."""
