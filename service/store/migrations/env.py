"""Run by Alembic, as a script, with the connection that `configuration` was given."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
