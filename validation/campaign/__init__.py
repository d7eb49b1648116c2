"""A study: its variants and overpasses, how they are run, and how a run resumes."""
