"""The catalogue's tables. Rows are only ever added; only an earthquake's pointer to its present version changes."""

from sqlalchemy import Column, Double, ForeignKey, Integer, MetaData, Table, Text

from common.methods.quakes.wave_parameters import PARAMETERS

metadata = MetaData()


def _numbers(*names: str, nullable: bool = False) -> list[Column[float]]:
    return [Column(name, Double, nullable=nullable) for name in names]


quakes = Table(
    "quakes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("version", Integer, nullable=False),
)

origins = Table(
    "origins",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("time", Double, nullable=False, index=True),
    *_numbers("latitude", "longitude", "depth", "time_error", "north_error", "east_error", "depth_error", "rms", "gap"),
    *_numbers("magnitude", "amplitude_magnitude", "duration_magnitude", nullable=True),
    Column("magnitude_type", Text),  # ML, MV or Md
    Column("stations", Integer, nullable=False),  # that have a part in the solution
    Column("readings", Integer, nullable=False),
    Column("doubts", Text, nullable=False),  # why an operator should look, separated by "; "
)

versions = Table(
    "quake_versions",
    metadata,
    Column("quake", ForeignKey("quakes.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("origin", ForeignKey("origins.id"), nullable=False, index=True),
    Column("state", Text, nullable=False),  # automatic, withdrawn, reviewed or rejected
    Column("author", Text, nullable=False),
    Column("monitor", Text),  # that made it; null if an operator did
    Column("made", Double, nullable=False),
    Column("comment", Text, nullable=False),
)

readings = Table(
    "readings",
    metadata,
    Column("origin", ForeignKey("origins.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("station", Text, nullable=False),
    Column("phase", Text, nullable=False),  # P, S or F
    Column("time", Double, nullable=False),
    Column("channel", Text, nullable=False),
    Column("polarity", Integer, nullable=False),
    Column("quality", Text),
    *_numbers("residual", "weight", "distance", "azimuth", "takeoff", nullable=True),  # null for F
)

traces = Table(  # a trace's waveform is that of its station from `start` to `end`, in the records
    "traces",
    metadata,
    Column("origin", ForeignKey("origins.id"), primary_key=True),
    Column("station", Text, primary_key=True),
    *_numbers("start", "end"),
    *_numbers("amplitude_magnitude", "duration_magnitude", *PARAMETERS, nullable=True),
)

mechanisms = Table(
    "mechanisms",
    metadata,
    Column("origin", ForeignKey("origins.id"), primary_key=True),
    *_numbers("strike", "dip", "rake", "uncertainty", "probability", "misfit"),
    Column("polarities", Integer, nullable=False),
    Column("quality", Text, nullable=False),
)
