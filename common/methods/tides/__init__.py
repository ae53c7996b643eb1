"""The body tide, from the orbits of the Moon and the Sun."""
