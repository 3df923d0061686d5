"""Tables and plots that the views of economic results share."""
