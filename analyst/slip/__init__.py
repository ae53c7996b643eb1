"""The analyst's study of slow slip: what the network can detect, and the source of a change."""
