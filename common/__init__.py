"""What two nodes or more need. Private, except for the names that docs/python.md lists."""
