"""The posterior over aerosol, for any surface that is linear in its unknowns."""
