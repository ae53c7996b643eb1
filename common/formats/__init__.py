"""The formats of the data files that APE reads.

To add one, write a module here with a `DataFile` and a `recognise` function, as `miniseed` has, and call that
in `recognition.open_waveforms`. Its `kind` is the prefix of its sources: list it in common/constants/schema.py, and for
`ape init` in deploy/init/survey.py. To follow such files as they grow, extend acquirer/sources/file_tails.py too.
"""
