"""The trials of Wilson et al., with therapists and doctors."""
