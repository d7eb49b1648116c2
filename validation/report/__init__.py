"""The report: tables in four formats, figures, and one web page."""
