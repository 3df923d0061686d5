"""The files that `trialfront init` writes."""
