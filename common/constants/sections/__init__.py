"""The tables of `network.toml` that set up one job each, such as `[triggers]` and `[slip]`."""
