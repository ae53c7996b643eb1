"""Addresses of the form tcp://HOST:PORT."""

import ipaddress
import re

from common.errors import ApeError

EVERYWHERE = "0.0.0.0"


def checked(text: str) -> str:
    """The address in full. Raises ValueError if the text is not an address."""
    found = re.fullmatch(r"(?:tcp://)?(\w[\w.-]*):(\d{1,5})", text.strip(), re.ASCII)
    if not found or not 0 < int(found[2]) < 65536:
        shown = "that" if "@" in text else f'"{text}"'  # which may be a misplaced URL with a password
        raise ValueError(f'{shown} is no address. Write it like "tcp://127.0.0.1:7101"')
    return f"tcp://{'127.0.0.1' if found[1] == 'localhost' else found[1]}:{found[2]}"


def checked_input(text: str) -> str:
    """Like `checked`, for an address from outside ape.toml: it raises `ApeError`."""
    try:
        return checked(text)
    except ValueError as error:
        raise ApeError(f"{error}.") from None


def split(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    return host, int(port)


def is_numeric(address: str) -> bool:
    try:
        ipaddress.IPv4Address(split(address)[0])
    except ValueError:
        return False
    return True


def is_loopback(address: str) -> bool:
    return is_numeric(address) and ipaddress.IPv4Address(split(address)[0]).is_loopback


def connectable(address: str) -> str:
    """The address at which a host reaches its own socket that is bound at `address`."""
    return address.replace(f"//{EVERYWHERE}:", "//127.0.0.1:")
