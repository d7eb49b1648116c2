"""The physics behind the look-up table: particles, molecules, the sea, and multiple scattering."""
