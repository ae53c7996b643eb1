"""The `[quakes]` table of `network.toml`. docs/earthquakes.md explains its keys."""

from math import sqrt
from typing import Annotated, Literal

from pydantic import Field

from common.toml import Margin, Positive, TomlTable

_Three = Annotated[list[float], Field(min_length=3, max_length=3)]


class PhaseSeconds(TomlTable):
    """A number of seconds for P, and one for S."""

    P: Annotated[float, Field(ge=-60, le=60)] = 0
    S: Annotated[float, Field(ge=-60, le=60)] = 0

    def of(self, phase: str) -> float:
        return self.P if phase == "P" else self.S


class DoubtLimits(TomlTable):
    """Beyond these limits an automatic solution is marked as doubtful, for an operator to review."""

    readings: Annotated[int, Field(ge=0)] = 7  # at least
    gap: Annotated[float, Field(gt=0, le=360)] = 300  # degrees
    error: Positive = 10  # km, of the epicentre
    rms: Positive = 0.5  # seconds


class QuakeSettings(TomlTable):
    enabled: bool = True
    model: str | None = None  # default: the crust and upper mantle of iasp91
    deepest: Annotated[float, Field(gt=0, le=700)] = 100  # km below sea level
    least_stations: Annotated[int, Field(ge=3)] = 3
    least_readings: Annotated[int, Field(ge=4)] = 5
    doubtful: DoubtLimits = Field(default_factory=DoubtLimits)

    # Matsumura et al. (1988), sections 2.6 and 2.8
    snap: PhaseSeconds = Field(default_factory=lambda: PhaseSeconds(P=0.2, S=0.3))  # the window's whole width
    polarity: Positive = 5  # the first swing, in multiples of the noise
    quality: _Three = Field(default=[20, 6, 1.5])  # amplitude ratios for A, B and C
    vp_vs: Annotated[float, Field(gt=1, le=5)] = sqrt(3)  # of the Wadati line
    foreign: Positive = 10  # an S this many seconds off that line belongs to another earthquake
    questioned: PhaseSeconds = Field(default_factory=lambda: PhaseSeconds(P=2, S=4))  # larger residuals are flagged
    before: Annotated[Margin, Field(le=60)] = 5  # seconds of waveform before P
    after: Annotated[Margin, Field(le=60)] = 10  # and after F

    amplitude: Literal["local", "watanabe"] = "local"
    local: _Three = Field(default=[1.11, 0.00189, -2.09])  # ML = log A[nm] + a log r + b r + c (IASPEI)
    duration: _Three = Field(default=[-2.53, 2.85, 0.0014])  # Md = a + b log (F - P) + c Δ (Tsumura 1967)
