"""The catalogue in QuakeML 1.2, whose lengths are metres, and whose epicentral distances are degrees."""

import io
from collections.abc import Sequence
from math import hypot

from obspy import UTCDateTime
from obspy.core import event as qml
from obspy.geodetics import kilometers2degrees
from sqlalchemy import RowMapping, select

from analyst.exports import seed_codes
from analyst.store.quakes import solutions, versions
from analyst.store.quakes.tables import origins
from analyst.store.quakes.versions import OPERATOR_STATES, VOID, QuakeVersion, State
from common.constants.network import Network
from common.methods.geodesy import km_per_degree
from common.methods.quakes.data_classes import Mechanism, Origin, Quake, Reading
from common.methods.quakes.mechanism import auxiliary, principal_axes
from common.products.reader import Products

_ROOT = "smi:local/ape"
_POLARITIES = {1: "positive", -1: "negative", 0: "undecidable"}
_PICK_ERRORS = {"A": 0.1, "B": 0.3, "C": 1.0}  # seconds (Matsumura et al. 1988, section 2.6)
_STATUS = {"automatic": "preliminary", "reviewed": "reviewed", "rejected": "rejected", "withdrawn": "rejected"}


def quakeml(products: Products, chosen: Sequence[RowMapping]) -> bytes:
    catalog(products, chosen).write(text := io.BytesIO(), "QUAKEML")
    return text.getvalue()


def catalog(
    products: Products, chosen: Sequence[RowMapping], *, arrivals: bool = True, earlier: bool = True
) -> qml.Catalog:
    """Each earthquake with its readings if `arrivals`, and with the solutions of its other versions if `earlier`."""
    events = []
    for row in chosen:
        history = versions.history(products.connection, row["quake"])
        present = history[row["version"] - 1]
        event = qml.Event(resource_id=f"{_ROOT}/event/{present.quake}", event_type=event_type(present.state))
        others = {each.origin: each for each in history if earlier and each.origin != present.origin}
        for version in present, *others.values():
            _add_version(event, products, version, arrivals=arrivals)
            if version is present:
                event.preferred_origin_id = event.origins[0].resource_id
                event.preferred_magnitude_id = next((each.resource_id for each in event.magnitudes), None)
                event.preferred_focal_mechanism_id = next((each.resource_id for each in event.focal_mechanisms), None)
        events.append(event)
    return qml.Catalog(events, resource_id=f"{_ROOT}/catalogue")


def event_type(state: State) -> str:
    return "not existing" if state in VOID else "earthquake"


def _add_version(event: qml.Event, products: Products, version: QuakeVersion, *, arrivals: bool) -> None:
    quake, name = solutions.load(products.connection, version.origin), f"{_ROOT}/origin/{version.origin}"
    row = products.connection.execute(select(origins).filter_by(id=version.origin)).one()
    author, made = printable(version.author)[:128], UTCDateTime(version.made)
    common = {
        "evaluation_mode": "manual" if version.state in OPERATOR_STATES else "automatic",
        "evaluation_status": _STATUS[version.state],
        "creation_info": qml.CreationInfo(author=author, creation_time=made, version=str(version.version)),
    }
    origin = qml.Origin(resource_id=name, **_hypocentre(quake.origin), **common)
    origin.quality = qml.OriginQuality(
        associated_phase_count=len(quake.arrivals),
        used_phase_count=row.readings,
        used_station_count=row.stations,
        standard_error=quake.origin.rms,
        azimuthal_gap=quake.origin.gap,
        minimum_distance=kilometers2degrees(min(arrival.distance for arrival in quake.arrivals)),
    )
    remarks = enumerate(filter(None, [version.comment, row.doubts]), 1)
    origin.comments = [qml.Comment(resource_id=f"{name}/comment/{n}", text=printable(text)) for n, text in remarks]
    event.origins.append(origin)
    if arrivals:
        _add_readings(event, origin, quake, products.network, common["evaluation_mode"])
    for scale, kind in ("amplitude_magnitude", row.magnitude_type), ("duration_magnitude", "Md"):
        if (size := getattr(quake, scale)) is None:
            continue
        own = {trace.station: value for trace in quake.traces if (value := getattr(trace, scale)) is not None}
        about = {"origin_id": name, "mag": size, "magnitude_type": kind, "station_count": len(own)}
        event.magnitudes.append(qml.Magnitude(resource_id=f"{name}/{kind}", **about, **common))
        for number, (station, value) in enumerate(own.items() if arrivals else (), 1):
            reading = next(each for each in quake.readings if each.station == station)
            about = {"origin_id": name, "mag": value, "waveform_id": _stream_id(reading, products.network)}
            id = f"{name}/{kind}/{number}"
            event.station_magnitudes.append(qml.StationMagnitude(resource_id=id, station_magnitude_type=kind, **about))
            event.magnitudes[-1].station_magnitude_contributions.append(qml.StationMagnitudeContribution(id))
    if quake.mechanism:
        about = {"resource_id": f"{name}/mechanism", "triggering_origin_id": name}
        event.focal_mechanisms.append(qml.FocalMechanism(**about, **_mechanism(quake.mechanism), **common))


def _hypocentre(origin: Origin) -> dict[str, object]:
    east, north = km_per_degree(origin.latitude)
    values = {
        "time": (UTCDateTime(origin.time), origin.time_error),
        "latitude": (origin.latitude, origin.north_error / north),
        "longitude": (origin.longitude, origin.east_error / east),
        "depth": (1000 * origin.depth, 1000 * origin.depth_error),
    }
    across = 1000 * hypot(origin.north_error, origin.east_error)
    return (
        {key: value for key, (value, _) in values.items()}
        | {f"{key}_errors": qml.QuantityError(error) for key, (_, error) in values.items()}
        | {"origin_uncertainty": qml.OriginUncertainty(across, preferred_description="horizontal uncertainty")}
    )


def _add_readings(event: qml.Event, origin: qml.Origin, quake: Quake, network: Network, mode: object) -> None:
    for number, reading in enumerate(quake.readings, 1):
        id = f"{origin.resource_id}/pick/{number}"
        event.picks.append(
            qml.Pick(
                resource_id=id,
                time=UTCDateTime(reading.time),
                time_errors=qml.QuantityError(_PICK_ERRORS.get(reading.quality or "")),
                waveform_id=_stream_id(reading, network),
                phase_hint=reading.phase,
                polarity=_POLARITIES[reading.polarity] if reading.phase == "P" else None,
                evaluation_mode=mode,
            )
        )
    for number, arrival in enumerate(quake.arrivals, 1):
        origin.arrivals.append(
            qml.Arrival(
                resource_id=f"{origin.resource_id}/arrival/{number}",
                pick_id=f"{origin.resource_id}/pick/{number}",
                phase=arrival.reading.phase,
                azimuth=arrival.azimuth,
                distance=kilometers2degrees(arrival.distance),
                takeoff_angle=arrival.takeoff,
                time_residual=arrival.residual,
                time_weight=arrival.weight,
            )
        )


def _stream_id(reading: Reading, network: Network) -> qml.WaveformStreamID:
    """QuakeML allows eight characters in a code."""
    channel = network.channels.get(network.current_name(reading.channel))
    code = f"{network.file.seed}.{reading.station.replace('.', '-')}.."
    if channel:
        code = seed_codes.code(network, channel, None, "counts")
    return qml.WaveformStreamID(*(printable(part[:8]) for part in code.split(".")))


def _mechanism(mechanism: Mechanism) -> dict[str, object]:
    plane = mechanism.strike, mechanism.dip, mechanism.rake
    lengths = {"T": 1, "N": 0, "P": -1}  # of a double couple of unit moment
    axes = {f"{name.lower()}_axis": qml.Axis(*angles, lengths[name]) for name, angles in principal_axes(*plane).items()}
    error = {f"{angle}_errors": qml.QuantityError(mechanism.uncertainty) for angle in ("strike", "dip", "rake")}
    return {
        "nodal_planes": qml.NodalPlanes(qml.NodalPlane(*plane, **error), qml.NodalPlane(*auxiliary(*plane))),
        "principal_axes": qml.PrincipalAxes(**axes),
        "station_polarity_count": mechanism.polarities,
        "misfit": mechanism.misfit,
    }


def printable(text: str) -> str:
    """XML cannot hold control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
