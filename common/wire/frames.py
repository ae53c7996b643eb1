"""A frame is one msgpack map. Arrays travel inside it as bytes."""

import math
from typing import Any

import msgpack
import numpy as np

from common.arrays import Array
from common.errors import ApeError

VERSION = 1
LARGEST_FRAME = 64 * 2**20
LONGEST_LIST = 1_000_000

Body = dict[str, Any]

_TYPES = {name: np.dtype(name).newbyteorder("<") for name in ("uint8", "int16", "int32", "int64", "float32", "float64")}


class Refused(ApeError):
    """The node will not do what was asked. `code` is one of those in docs/wire.md."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def pack(body: Body) -> bytes:
    return msgpack.packb(body, default=_plain)


def unpack(frame: bytes | memoryview) -> Body:
    try:
        body = msgpack.unpackb(frame, max_array_len=LONGEST_LIST, max_map_len=LONGEST_LIST, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refused("malformed", f"the frame is not msgpack within the limits: {error or 'too deep'}.") from None
    if not isinstance(body, dict):
        raise Refused("malformed", "the frame should be a msgpack map.")
    return body


def field(body: Body, key: str, kind: Any, default: Any = ...) -> Any:
    """A field of a frame that came from outside, checked for its type."""
    value = body.get(key)
    if value is None and default is not ...:
        return default
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise Refused("malformed", f'the field "{key}" is {"missing" if value is None else "of the wrong type"}.')
    return value


def array(body: Body, key: str, dimensions: int) -> Array:
    """An array field: a map of `type`, `shape` and `data`, or plain nested lists in which nil is NaN."""
    value = field(body, key, dict | list)
    try:
        if isinstance(value, list):
            result = np.array(value)
            result = result.astype(float) if result.dtype == object else result
        else:
            shape, kind = value["shape"], _TYPES[value["type"]]
            if min(shape) < 0 or math.prod(shape) * kind.itemsize != len(value["data"]):
                raise ValueError("its shape does not match its bytes")
            result = np.frombuffer(value["data"], kind).reshape(shape)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise Refused("malformed", f'the field "{key}" is no array ({error}).') from None
    if result.ndim != dimensions or result.dtype.kind not in "iuf":
        raise Refused("malformed", f'the field "{key}" should be numbers in {dimensions} dimension(s).')
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{type(value).__name__} cannot travel in a frame")
    name = value.dtype.name if value.dtype.name in _TYPES else "uint8" if value.dtype == bool else "float64"
    data = np.ascontiguousarray(value, _TYPES[name]).reshape(-1).view(np.uint8).data
    return {"type": name, "shape": value.shape, "data": data}
