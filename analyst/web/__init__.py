"""The site that the analyst serves."""
