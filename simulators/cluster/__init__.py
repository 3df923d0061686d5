"""Ray: starting one that stays on this machine, joining one, and running calls on it."""
