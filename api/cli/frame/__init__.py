"""What all commands share: options, running a job, progress, output and exit codes."""
