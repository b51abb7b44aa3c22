"""Which addresses a webhook may reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

_NAT64 = IPv6Network("64:ff9b::/96")
_THIS_NETWORK = IPv4Network("0.0.0.0/8")


@dataclass(frozen=True)
class Policy:
    allowed: Sequence[IPv4Network | IPv6Network]
    loopback: bool

    def refusal(self, text: str) -> str | None:
        """Why this IP address may not be reached, if it may not."""
        address = _unwrapped(ip_address(text))
        if address.is_link_local:
            return f"{text} is a link-local address, which webhooks never reach"
        if address.is_unspecified or address.is_multicast or address in _THIS_NETWORK:
            return f"{text} is not the address of a host"
        if any(address in network for network in self.allowed) or (address.is_loopback and self.loopback):
            return None
        if address.is_global and not address.is_reserved and not getattr(address, "is_site_local", False):
            return None
        kind = "loopback" if address.is_loopback else "private"
        return f"{text} is a {kind} address; add its network to SOPWATCH_WEBHOOK_ALLOW"


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """The IPv4 address that packets for this one end up at."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(int(address) & 0xFFFF_FFFF)
    return address.ipv4_mapped or address.sixtofour or address
