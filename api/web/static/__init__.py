"""The style sheets, scripts and icon, which are served as they are."""
