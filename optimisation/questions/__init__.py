"""What a statistician asks of a study besides its front."""
