"""The typed record of what made a result, and its reader."""
