"""The science that two nodes use: arrays in, arrays out. docs/methods.md says which module makes which value."""
