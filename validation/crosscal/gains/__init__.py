"""Camera gains, and relative, vicarious and lunar factors (Bruegge et al. 2004)."""
