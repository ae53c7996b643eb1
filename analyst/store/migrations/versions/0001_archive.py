"""The first archive."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "channels",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=True),
        sa.Column("last", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "commands",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("made", sa.BigInteger(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("command", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_table(
        "constants",
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("version"),
    )
    op.create_table(
        "cursors",
        sa.Column("log", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("clock", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("log"),
    )
    op.create_table(
        "imports",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("buffer", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("files", sa.Text(), nullable=False),
        sa.Column("made", sa.BigInteger(), nullable=True),
        sa.Column("first", sa.BigInteger(), nullable=True),
        sa.Column("last", sa.BigInteger(), nullable=True),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "losses",
        sa.Column("buffer", sa.Text(), nullable=False),
        sa.Column("entries", sa.BigInteger(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=True),
        sa.Column("until", sa.BigInteger(), nullable=True),
    )
    op.create_table(
        "records",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("buffer", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("open", sa.Boolean(), nullable=False),
        sa.Column("changes", sa.Integer(), nullable=False),
        sa.Column("twin", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_records_number"), "records", ["number"], unique=False)
    op.create_index(op.f("ix_records_start"), "records", ["start"], unique=False)
    op.create_table(
        "applied",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_applied_channel"), "applied", ["channel"], unique=False)
    op.create_table(
        "edited_hours",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("channel", "last", "first"),
    )
    op.create_table(
        "exclusions",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "faults",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("channel", "time", "kind"),
    )
    op.create_index(op.f("ix_faults_time"), "faults", ["time"], unique=False)
    op.create_table(
        "fits",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("channel", "since"),
    )
    op.create_table(
        "hours",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("channel", "last", "first"),
    )
    op.create_table(
        "minutes",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("channel", "last", "first"),
    )
    op.create_table(
        "record_channels",
        sa.Column("record", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.ForeignKeyConstraint(
            ["record"],
            ["records.id"],
        ),
        sa.PrimaryKeyConstraint("record", "channel"),
    )
    op.create_index(op.f("ix_record_channels_channel"), "record_channels", ["channel"], unique=False)
    op.create_table(
        "record_parts",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("record", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("origin", sa.BigInteger(), nullable=False),
        sa.Column("per_second", sa.Integer(), nullable=False),
        sa.Column("interval", sa.Integer(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.ForeignKeyConstraint(
            ["record"],
            ["records.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("record_parts_by_channel", "record_parts", ["record", "channel"], unique=False)
    op.create_table(
        "replaced",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_replaced_channel"), "replaced", ["channel"], unique=False)
    op.create_table(
        "stale",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
    )
    op.create_index(op.f("ix_stale_channel"), "stale", ["channel"], unique=False)
    op.create_table(
        "alarms",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("detector", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("twin", sa.Integer(), nullable=True),
        sa.Column("last", sa.BigInteger(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=True),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("details", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("monitor", "number", name="one_alarm_a_number"),
    )
    op.create_table(
        "decisions",
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sequence"),
    )
    op.create_table(
        "edits",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("every", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.Column("a", sa.Double(), nullable=False),
        sa.Column("before", sa.Integer(), nullable=True),
        sa.Column("after", sa.Integer(), nullable=True),
        sa.Column("holes", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("size", sa.Double(), nullable=True),
        sa.Column("companions", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["channel"],
            ["channels.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_edits_channel"), "edits", ["channel"], unique=False)
    op.create_table(
        "facts",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "features",
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
    )
    op.create_index("features_of_an_alarm", "features", ["monitor", "number", "start"], unique=False)
    op.create_table(
        "rebuilt",
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("piece", sa.Text(), nullable=False),
        sa.Column("result", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("job", "piece"),
    )
    op.create_table(
        "acknowledgements",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("alarm", sa.Integer(), nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.Column("made", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["alarm"],
            ["alarms.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "edit_states",
        sa.Column("sequence", sa.Integer(), nullable=False),
        sa.Column("edit", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["edit"],
            ["edits.id"],
        ),
        sa.PrimaryKeyConstraint("sequence"),
    )
    op.create_index(op.f("ix_edit_states_edit"), "edit_states", ["edit"], unique=False)
    op.create_table(
        "origins",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("depth", sa.Double(), nullable=False),
        sa.Column("time_error", sa.Double(), nullable=False),
        sa.Column("north_error", sa.Double(), nullable=False),
        sa.Column("east_error", sa.Double(), nullable=False),
        sa.Column("depth_error", sa.Double(), nullable=False),
        sa.Column("rms", sa.Double(), nullable=False),
        sa.Column("gap", sa.Double(), nullable=False),
        sa.Column("magnitude", sa.Double(), nullable=True),
        sa.Column("amplitude_magnitude", sa.Double(), nullable=True),
        sa.Column("duration_magnitude", sa.Double(), nullable=True),
        sa.Column("magnitude_type", sa.Text(), nullable=True),
        sa.Column("stations", sa.Integer(), nullable=False),
        sa.Column("readings", sa.Integer(), nullable=False),
        sa.Column("doubts", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_origins_time"), "origins", ["time"], unique=False)
    op.create_table(
        "quakes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "mechanisms",
        sa.Column("origin", sa.Integer(), nullable=False),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("dip", sa.Double(), nullable=False),
        sa.Column("rake", sa.Double(), nullable=False),
        sa.Column("uncertainty", sa.Double(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("misfit", sa.Double(), nullable=False),
        sa.Column("polarities", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["origin"],
            ["origins.id"],
        ),
        sa.PrimaryKeyConstraint("origin"),
    )
    op.create_table(
        "quake_versions",
        sa.Column("quake", sa.Integer(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("monitor", sa.Text(), nullable=True),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["origin"],
            ["origins.id"],
        ),
        sa.ForeignKeyConstraint(
            ["quake"],
            ["quakes.id"],
        ),
        sa.PrimaryKeyConstraint("quake", "version"),
    )
    op.create_index(op.f("ix_quake_versions_origin"), "quake_versions", ["origin"], unique=False)
    op.create_table(
        "readings",
        sa.Column("origin", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("polarity", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=True),
        sa.Column("residual", sa.Double(), nullable=True),
        sa.Column("weight", sa.Double(), nullable=True),
        sa.Column("distance", sa.Double(), nullable=True),
        sa.Column("azimuth", sa.Double(), nullable=True),
        sa.Column("takeoff", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["origin"],
            ["origins.id"],
        ),
        sa.PrimaryKeyConstraint("origin", "number"),
    )
    op.create_table(
        "traces",
        sa.Column("origin", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("start", sa.Double(), nullable=False),
        sa.Column("end", sa.Double(), nullable=False),
        sa.Column("amplitude_magnitude", sa.Double(), nullable=True),
        sa.Column("duration_magnitude", sa.Double(), nullable=True),
        sa.Column("p_first_z", sa.Double(), nullable=True),
        sa.Column("p_first_n", sa.Double(), nullable=True),
        sa.Column("p_first_e", sa.Double(), nullable=True),
        sa.Column("p_peak_z", sa.Double(), nullable=True),
        sa.Column("p_peak_n", sa.Double(), nullable=True),
        sa.Column("p_peak_e", sa.Double(), nullable=True),
        sa.Column("p_peak_time", sa.Double(), nullable=True),
        sa.Column("p_zero_crossing", sa.Double(), nullable=True),
        sa.Column("p_power_2hz", sa.Double(), nullable=True),
        sa.Column("p_power_4hz", sa.Double(), nullable=True),
        sa.Column("p_power_8hz", sa.Double(), nullable=True),
        sa.Column("p_power_16hz", sa.Double(), nullable=True),
        sa.Column("p_frequency", sa.Double(), nullable=True),
        sa.Column("p_frequency_power", sa.Double(), nullable=True),
        sa.Column("p_covariance_zz", sa.Double(), nullable=True),
        sa.Column("p_covariance_zn", sa.Double(), nullable=True),
        sa.Column("p_covariance_ze", sa.Double(), nullable=True),
        sa.Column("p_covariance_nn", sa.Double(), nullable=True),
        sa.Column("p_covariance_ne", sa.Double(), nullable=True),
        sa.Column("p_covariance_ee", sa.Double(), nullable=True),
        sa.Column("s_peak_z", sa.Double(), nullable=True),
        sa.Column("s_peak_n", sa.Double(), nullable=True),
        sa.Column("s_peak_e", sa.Double(), nullable=True),
        sa.Column("s_peak_time_z", sa.Double(), nullable=True),
        sa.Column("s_peak_time_n", sa.Double(), nullable=True),
        sa.Column("s_peak_time_e", sa.Double(), nullable=True),
        sa.Column("s_power_2hz_z", sa.Double(), nullable=True),
        sa.Column("s_power_2hz_n", sa.Double(), nullable=True),
        sa.Column("s_power_2hz_e", sa.Double(), nullable=True),
        sa.Column("s_power_4hz_z", sa.Double(), nullable=True),
        sa.Column("s_power_4hz_n", sa.Double(), nullable=True),
        sa.Column("s_power_4hz_e", sa.Double(), nullable=True),
        sa.Column("s_power_8hz_z", sa.Double(), nullable=True),
        sa.Column("s_power_8hz_n", sa.Double(), nullable=True),
        sa.Column("s_power_8hz_e", sa.Double(), nullable=True),
        sa.Column("s_power_16hz_z", sa.Double(), nullable=True),
        sa.Column("s_power_16hz_n", sa.Double(), nullable=True),
        sa.Column("s_power_16hz_e", sa.Double(), nullable=True),
        sa.Column("s_frequency_z", sa.Double(), nullable=True),
        sa.Column("s_frequency_n", sa.Double(), nullable=True),
        sa.Column("s_frequency_e", sa.Double(), nullable=True),
        sa.Column("s_frequency_power_z", sa.Double(), nullable=True),
        sa.Column("s_frequency_power_n", sa.Double(), nullable=True),
        sa.Column("s_frequency_power_e", sa.Double(), nullable=True),
        sa.Column("coda_power_2hz_z", sa.Double(), nullable=True),
        sa.Column("coda_power_2hz_n", sa.Double(), nullable=True),
        sa.Column("coda_power_2hz_e", sa.Double(), nullable=True),
        sa.Column("coda_power_4hz_z", sa.Double(), nullable=True),
        sa.Column("coda_power_4hz_n", sa.Double(), nullable=True),
        sa.Column("coda_power_4hz_e", sa.Double(), nullable=True),
        sa.Column("coda_power_8hz_z", sa.Double(), nullable=True),
        sa.Column("coda_power_8hz_n", sa.Double(), nullable=True),
        sa.Column("coda_power_8hz_e", sa.Double(), nullable=True),
        sa.Column("coda_power_16hz_z", sa.Double(), nullable=True),
        sa.Column("coda_power_16hz_n", sa.Double(), nullable=True),
        sa.Column("coda_power_16hz_e", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_2hz_z", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_2hz_n", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_2hz_e", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_4hz_z", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_4hz_n", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_4hz_e", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_8hz_z", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_8hz_n", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_8hz_e", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_16hz_z", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_16hz_n", sa.Double(), nullable=True),
        sa.Column("coda_amplitude_16hz_e", sa.Double(), nullable=True),
        sa.Column("coda_decay_2hz_z", sa.Double(), nullable=True),
        sa.Column("coda_decay_2hz_n", sa.Double(), nullable=True),
        sa.Column("coda_decay_2hz_e", sa.Double(), nullable=True),
        sa.Column("coda_decay_4hz_z", sa.Double(), nullable=True),
        sa.Column("coda_decay_4hz_n", sa.Double(), nullable=True),
        sa.Column("coda_decay_4hz_e", sa.Double(), nullable=True),
        sa.Column("coda_decay_8hz_z", sa.Double(), nullable=True),
        sa.Column("coda_decay_8hz_n", sa.Double(), nullable=True),
        sa.Column("coda_decay_8hz_e", sa.Double(), nullable=True),
        sa.Column("coda_decay_16hz_z", sa.Double(), nullable=True),
        sa.Column("coda_decay_16hz_n", sa.Double(), nullable=True),
        sa.Column("coda_decay_16hz_e", sa.Double(), nullable=True),
        sa.Column("coda_q_2hz_z", sa.Double(), nullable=True),
        sa.Column("coda_q_2hz_n", sa.Double(), nullable=True),
        sa.Column("coda_q_2hz_e", sa.Double(), nullable=True),
        sa.Column("coda_q_4hz_z", sa.Double(), nullable=True),
        sa.Column("coda_q_4hz_n", sa.Double(), nullable=True),
        sa.Column("coda_q_4hz_e", sa.Double(), nullable=True),
        sa.Column("coda_q_8hz_z", sa.Double(), nullable=True),
        sa.Column("coda_q_8hz_n", sa.Double(), nullable=True),
        sa.Column("coda_q_8hz_e", sa.Double(), nullable=True),
        sa.Column("coda_q_16hz_z", sa.Double(), nullable=True),
        sa.Column("coda_q_16hz_n", sa.Double(), nullable=True),
        sa.Column("coda_q_16hz_e", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["origin"],
            ["origins.id"],
        ),
        sa.PrimaryKeyConstraint("origin", "station"),
    )
