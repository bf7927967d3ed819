"""The centres and units in which networks see pitch and energy."""

CENTRE_HZ, OCTAVES = 170.0, 0.5
CENTRE_DB, DECIBELS, FLOOR_DB = -35.0, 15.0, -80.0
