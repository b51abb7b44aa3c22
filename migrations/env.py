"""Alembic's entry point. `app.schema` hands it the connection."""

from alembic import context

from app.schema import METADATA

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=METADATA,
    # The job queue's tables follow its own schema.
    include_name=lambda name, kind, parents: not (kind == "table" and str(name).startswith("procrastinate_")),
)
with context.begin_transaction():
    context.run_migrations()
