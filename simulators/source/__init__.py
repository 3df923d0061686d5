"""What a simulator is made of: its files or captured values, and their fingerprint."""
