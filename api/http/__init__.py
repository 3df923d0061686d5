"""The HTTP API. Routes only translate: what a member may do is decided in `service.access`."""
