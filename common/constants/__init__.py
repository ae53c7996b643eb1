"""The constants: what is observed and how it is processed, as `network.toml` states it."""
