"""An installation with one host a node. docs/deployment.md is its guide."""
