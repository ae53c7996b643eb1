"""No.1: telemetry and files in, minute values out through a durable buffer."""
