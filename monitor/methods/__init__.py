"""The monitor's science: trends, alarm levels, slow slip and the association of onsets. Arrays in, arrays out."""
