"""Alembic runs the migrations through this, inside the transaction that `analyst.store.database` has begun."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
