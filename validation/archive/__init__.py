"""What to fetch from NASA's archive and from AERONET, and fetching it."""
