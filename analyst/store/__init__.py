"""The archive's database: its tables, migrations and queries. `session` is the way in."""
