"""Between what is typed into a form and the documents that the service takes."""
