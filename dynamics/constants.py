"""The Earth of every model here (EGM96 and WGS 84), in SI."""

MU_EARTH = 3.986004418e14
R_EARTH = 6378137.0
J2_EARTH = 1.08262668e-3
