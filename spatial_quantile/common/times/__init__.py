"""Dates, clocks and periods, in whichever form they were written."""
