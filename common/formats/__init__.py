"""The formats of the data files that APE reads. A new one is a module here, and a line in `recognition`."""
