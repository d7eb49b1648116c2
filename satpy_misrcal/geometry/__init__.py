"""The SOM grid, the nominal orbit, detector lines and angles."""
