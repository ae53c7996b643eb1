"""The science that only the analyst uses: arrays in, arrays out."""
