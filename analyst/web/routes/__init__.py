"""The JSON routes that the pages call. They are private."""
