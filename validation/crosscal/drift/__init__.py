"""Calibration drift, and on/off impact studies (Wald et al.)."""
