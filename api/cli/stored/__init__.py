"""Commands that read, resume and write up stored jobs."""
