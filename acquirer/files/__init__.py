"""Hands the samples of data files to the acquirer, over the wire. The formats themselves are in `common.formats`."""
