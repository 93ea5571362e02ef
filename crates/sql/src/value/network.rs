//! `inet` and `cidr`.

use std::cmp::Ordering;
use std::fmt;
use std::net::IpAddr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Network {
    address: IpAddr,
    prefix: u8,
}

impl Network {
    /// Only an address written in full: `inet` and `cidr` complete a short one differently.
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let Some((address, prefix)) = text.split_once('/') else {
            let address = text.parse().ok()?;
            return Self::new(address, width(address));
        };
        let plain = prefix == "0" || !prefix.starts_with(['0', '+']);
        Self::new(address.parse().ok()?, prefix.parse().ok().filter(|_| plain)?)
    }

    pub(super) fn receive(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [2, prefix, _, 4, address @ ..] => Self::new(<[u8; 4]>::try_from(address).ok()?.into(), *prefix),
            [3, prefix, _, 16, address @ ..] => Self::new(<[u8; 16]>::try_from(address).ok()?.into(), *prefix),
            _ => None,
        }
    }

    fn new(address: IpAddr, prefix: u8) -> Option<Self> {
        (prefix <= width(address)).then_some(Self { address, prefix })
    }

    /// Whether no bit is set after the prefix.
    pub(super) fn is_cidr(self) -> bool {
        self.bits().unbounded_shl(self.prefix.into()) == 0
    }

    /// By family, then the prefix that both have, then its length, then the whole address.
    pub(super) fn compare(self, other: Self) -> Ordering {
        let host = 128 - u32::from(self.prefix.min(other.prefix));
        let key = |network: Self| {
            (network.address.is_ipv6(), network.bits().unbounded_shr(host), network.prefix, network.bits())
        };
        key(self).cmp(&key(other))
    }

    /// The address, aligned to the left.
    fn bits(self) -> u128 {
        match self.address {
            IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
            IpAddr::V6(address) => address.to_bits(),
        }
    }
}

fn width(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

impl fmt::Display for Network {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.address, self.prefix)
    }
}
