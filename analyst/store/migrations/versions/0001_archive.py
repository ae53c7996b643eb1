"""The first archive."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_WAVE_PARAMETERS = """
p_first_z p_first_n p_first_e p_peak_z p_peak_n p_peak_e p_peak_time p_zero_crossing p_power_2hz p_power_4hz p_power_8hz
p_power_16hz p_frequency p_frequency_power p_covariance_zz p_covariance_zn p_covariance_ze p_covariance_nn
p_covariance_ne p_covariance_ee s_peak_z s_peak_n s_peak_e s_peak_time_z s_peak_time_n s_peak_time_e s_power_2hz_z
s_power_2hz_n s_power_2hz_e s_power_4hz_z s_power_4hz_n s_power_4hz_e s_power_8hz_z s_power_8hz_n s_power_8hz_e
s_power_16hz_z s_power_16hz_n s_power_16hz_e s_frequency_z s_frequency_n s_frequency_e s_frequency_power_z
s_frequency_power_n s_frequency_power_e coda_power_2hz_z coda_power_2hz_n coda_power_2hz_e coda_power_4hz_z
coda_power_4hz_n coda_power_4hz_e coda_power_8hz_z coda_power_8hz_n coda_power_8hz_e coda_power_16hz_z coda_power_16hz_n
coda_power_16hz_e coda_amplitude_2hz_z coda_amplitude_2hz_n coda_amplitude_2hz_e coda_amplitude_4hz_z
coda_amplitude_4hz_n coda_amplitude_4hz_e coda_amplitude_8hz_z coda_amplitude_8hz_n coda_amplitude_8hz_e
coda_amplitude_16hz_z coda_amplitude_16hz_n coda_amplitude_16hz_e coda_decay_2hz_z coda_decay_2hz_n coda_decay_2hz_e
coda_decay_4hz_z coda_decay_4hz_n coda_decay_4hz_e coda_decay_8hz_z coda_decay_8hz_n coda_decay_8hz_e coda_decay_16hz_z
coda_decay_16hz_n coda_decay_16hz_e coda_q_2hz_z coda_q_2hz_n coda_q_2hz_e coda_q_4hz_z coda_q_4hz_n coda_q_4hz_e
coda_q_8hz_z coda_q_8hz_n coda_q_8hz_e coda_q_16hz_z coda_q_16hz_n coda_q_16hz_e
"""


def _columns(kind: Any, *names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names]


def upgrade() -> None:
    op.create_table(
        "channels",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        *_columns(sa.BigInteger, "first", "last", nullable=True),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "commands",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("made", sa.BigInteger(), nullable=False),
        *_columns(sa.Text, "station", "command", "author", "state", "detail"),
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
        *_columns(sa.BigInteger, "made", "first", "last", nullable=True),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "losses",
        sa.Column("buffer", sa.Text(), nullable=False),
        sa.Column("entries", sa.BigInteger(), nullable=False),
        *_columns(sa.BigInteger, "since", "until", nullable=True),
    )
    op.create_table(
        "records",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("buffer", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        *_columns(sa.BigInteger, "start", "end"),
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
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_applied_channel"), "applied", ["channel"], unique=False)
    op.create_table(
        "exclusions",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        *_columns(sa.BigInteger, "start", "end"),
        *_columns(sa.Text, "author", "reason"),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "faults",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("channel", "time", "kind"),
    )
    op.create_index(op.f("ix_faults_time"), "faults", ["time"], unique=False)
    op.create_table(
        "fits",
        sa.Column("channel", sa.Integer(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("channel", "since"),
    )
    for name in "edited_hours", "hours", "minutes":
        op.create_table(
            name,
            sa.Column("channel", sa.Integer(), nullable=False),
            *_columns(sa.BigInteger, "last", "first"),
            sa.Column("data", sa.LargeBinary(), nullable=False),
            sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
            sa.PrimaryKeyConstraint("channel", "last", "first"),
        )
    op.create_table(
        "record_channels",
        *_columns(sa.Integer, "record", "channel"),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.ForeignKeyConstraint(["record"], ["records.id"]),
        sa.PrimaryKeyConstraint("record", "channel"),
    )
    op.create_index(op.f("ix_record_channels_channel"), "record_channels", ["channel"], unique=False)
    op.create_table(
        "record_parts",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        *_columns(sa.Integer, "record", "channel"),
        sa.Column("origin", sa.BigInteger(), nullable=False),
        *_columns(sa.Integer, "per_second", "interval"),
        *_columns(sa.BigInteger, "start", "end"),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.ForeignKeyConstraint(["record"], ["records.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("record_parts_by_channel", "record_parts", ["record", "channel"], unique=False)
    op.create_table(
        "replaced",
        *_columns(sa.Integer, "id", "channel"),
        *_columns(sa.BigInteger, "first", "last"),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_replaced_channel"), "replaced", ["channel"], unique=False)
    op.create_table(
        "stale",
        sa.Column("channel", sa.Integer(), nullable=False),
        *_columns(sa.BigInteger, "start", "end"),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
    )
    op.create_index(op.f("ix_stale_channel"), "stale", ["channel"], unique=False)
    op.create_table(
        "alarms",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        *_columns(sa.Text, "detector", "subject"),
        sa.Column("twin", sa.Integer(), nullable=True),
        *_columns(sa.BigInteger, "last", "start"),
        sa.Column("end", sa.BigInteger(), nullable=True),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("details", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("monitor", "number", name="one_alarm_a_number"),
    )
    op.create_table(
        "decisions",
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        *_columns(sa.Text, "kind", "author"),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sequence"),
    )
    op.create_table(
        "edits",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Integer(), nullable=False),
        *_columns(sa.Text, "kind", "every"),
        *_columns(sa.BigInteger, "start", "end"),
        sa.Column("count", sa.Integer(), nullable=False),
        *_columns(sa.Double, "amount", "a"),
        *_columns(sa.Integer, "before", "after", nullable=True),
        *_columns(sa.Text, "holes", "reason"),
        sa.Column("size", sa.Double(), nullable=True),
        sa.Column("companions", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["channel"], ["channels.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_edits_channel"), "edits", ["channel"], unique=False)
    op.create_table(
        "facts",
        *_columns(sa.Text, "name", "value"),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "features",
        sa.Column("monitor", sa.Text(), nullable=False),
        *_columns(sa.BigInteger, "number", "start"),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
    )
    op.create_index("features_of_an_alarm", "features", ["monitor", "number", "start"], unique=False)
    op.create_table(
        "rebuilt",
        *_columns(sa.Text, "job", "piece"),
        sa.Column("result", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("job", "piece"),
    )
    op.create_table(
        "acknowledgements",
        *_columns(sa.Integer, "id", "alarm", "level"),
        *_columns(sa.Text, "author", "comment"),
        sa.Column("made", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["alarm"], ["alarms.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "edit_states",
        *_columns(sa.Integer, "sequence", "edit"),
        *_columns(sa.Text, "state", "cause", "author"),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["edit"], ["edits.id"]),
        sa.PrimaryKeyConstraint("sequence"),
    )
    op.create_index(op.f("ix_edit_states_edit"), "edit_states", ["edit"], unique=False)
    op.create_table(
        "origins",
        sa.Column("id", sa.Integer(), nullable=False),
        *_columns(
            sa.Double,
            "time",
            "latitude",
            "longitude",
            "depth",
            "time_error",
            "north_error",
            "east_error",
            "depth_error",
            "rms",
            "gap",
        ),
        *_columns(sa.Double, "magnitude", "amplitude_magnitude", "duration_magnitude", nullable=True),
        sa.Column("magnitude_type", sa.Text(), nullable=True),
        *_columns(sa.Integer, "stations", "readings"),
        sa.Column("doubts", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_origins_time"), "origins", ["time"], unique=False)
    op.create_table(
        "quakes",
        *_columns(sa.Integer, "id", "version"),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "mechanisms",
        sa.Column("origin", sa.Integer(), nullable=False),
        *_columns(sa.Double, "strike", "dip", "rake", "uncertainty", "probability", "misfit"),
        sa.Column("polarities", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["origin"], ["origins.id"]),
        sa.PrimaryKeyConstraint("origin"),
    )
    op.create_table(
        "quake_versions",
        *_columns(sa.Integer, "quake", "version", "origin"),
        *_columns(sa.Text, "state", "author"),
        sa.Column("monitor", sa.Text(), nullable=True),
        sa.Column("made", sa.Double(), nullable=False),
        sa.Column("comment", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["origin"], ["origins.id"]),
        sa.ForeignKeyConstraint(["quake"], ["quakes.id"]),
        sa.PrimaryKeyConstraint("quake", "version"),
    )
    op.create_index(op.f("ix_quake_versions_origin"), "quake_versions", ["origin"], unique=False)
    op.create_table(
        "readings",
        *_columns(sa.Integer, "origin", "number"),
        *_columns(sa.Text, "station", "phase"),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("polarity", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=True),
        *_columns(sa.Double, "residual", "weight", "distance", "azimuth", "takeoff", nullable=True),
        sa.ForeignKeyConstraint(["origin"], ["origins.id"]),
        sa.PrimaryKeyConstraint("origin", "number"),
    )
    op.create_table(
        "traces",
        sa.Column("origin", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        *_columns(sa.Double, "start", "end"),
        *_columns(sa.Double, "amplitude_magnitude", "duration_magnitude", nullable=True),
        *_columns(sa.Double, *_WAVE_PARAMETERS.split(), nullable=True),
        sa.ForeignKeyConstraint(["origin"], ["origins.id"]),
        sa.PrimaryKeyConstraint("origin", "station"),
    )
