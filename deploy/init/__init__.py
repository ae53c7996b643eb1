"""`ape init`: a new home, with constants drafted from the user's files."""
