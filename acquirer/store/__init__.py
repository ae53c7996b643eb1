"""The acquirer's one SQLite file: the samples as they arrived, and the buffer that the other nodes read."""
