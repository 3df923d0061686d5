"""The web pages. They are rendered here, and act only through a signed-in `Member`."""
