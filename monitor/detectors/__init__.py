"""The detectors. Each looks at a span of the data's time in one call, using at each moment only what was final then."""
