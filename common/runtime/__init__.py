"""What every process needs: the service loop, metrics and the terminal."""
