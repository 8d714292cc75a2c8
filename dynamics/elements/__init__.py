"""Mean orbital elements under J2, and their differences between nearby orbits."""
