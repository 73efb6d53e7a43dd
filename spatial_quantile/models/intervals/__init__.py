"""Calibration: widen draws so that their intervals cover in every kind of area."""
