"""What MISR is compared with, and what else a validation reads: files in, tables out."""
