"""The edit log, and the rules that propose edits (Shimada et al. 1988, section 3)."""
