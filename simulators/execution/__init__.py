"""What happens in the process that runs trials, be it a worker or the caller's own."""
