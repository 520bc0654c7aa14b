//! `ip_in`: an address, or a URL that has one, against networks.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use super::Family;
use super::operand::Operand;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, host_of};

/// A name could stand for any address.
const NO_ADDRESS: Unknown = Unknown::Unclear("not plainly an IP address, or a URL with one");

/// The networks that a test lists.
#[derive(Debug, PartialEq)]
pub(crate) struct Networks(Box<[IpNet]>);

impl Family for Networks {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let help =
            "write a network such as `10.0.0.0/8` or `fc00::/7`, or one address; a name goes under `host_in`";
        Some(Self(operand.one_or_more(|text| parse(text).ok_or(help))?.into()))
    }

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        let address: IpAddr =
            host_of(found.as_text()?).and_then(|host| host.parse().ok()).ok_or(NO_ADDRESS)?;
        let includes = |address: IpAddr| self.0.iter().any(|network| network.contains(&address));
        if !includes(address) && carried_by(address).is_some_and(includes) {
            Err(NO_ADDRESS)
        } else {
            Ok(includes(address))
        }
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.0.iter().all(|ours| wanted.0.iter().any(|theirs| theirs.contains(ours)))
    }

    fn excludes(&self, other: &Self) -> bool {
        self.0
            .iter()
            .all(|ours| other.0.iter().all(|theirs| !ours.contains(theirs) && !theirs.contains(ours)))
    }
}

/// The IPv4 address to which some networks would translate this one.
fn carried_by(address: IpAddr) -> Option<IpAddr> {
    let IpAddr::V6(address) = address else { return None };
    let [.., a, b, c, d] = address.octets();
    matches!(address.segments(), [0, 0, 0, 0, 0, 0, 1..=u16::MAX, _] | [0x64, 0xff9b, ..])
        .then(|| [a, b, c, d].into())
}

/// Reads a network, or one address. An IPv4 network inside IPv6 becomes plain IPv4, as addresses do.
fn parse(text: &str) -> Option<IpNet> {
    let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from))?;
    Some(match (network, network.addr().to_canonical(), network.prefix_len().checked_sub(96)) {
        (IpNet::V6(_), IpAddr::V4(mapped), Some(bits)) => Ipv4Net::new(mapped, bits).ok()?.into(),
        _ => network,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    #[test]
    fn an_address_is_in_a_network_however_it_is_spelled() {
        let inside = [
            "10.1.2.3",
            "10.1.2.3:80",
            "::ffff:10.0.0.1",
            "http://0xa.1/",
            "http://167772161/",
            "https://[fd00::1]:8443/x",
            "192.168.0.1",
        ];
        let outside = ["11.0.0.1", "http://11.0.0.1/10.0.0.1", "fe80::1"];
        let unclear = [
            "intranet",
            "http://10.0.0.1.other.test",
            "http://10.0.0.1@other.test",
            "010.0.0.1",
            "http://010.0.0.1/",
            "redis://0xa.1",
            "::10.0.0.1",
            "64:ff9b::a00:1",
            "10.0.0.0/8",
            "10.1",
            "",
        ];
        for (values, expected) in [(&inside[..], Some(true)), (&outside, Some(false)), (&unclear, None)] {
            let cases: Vec<_> = values.iter().map(|value| (json!(value), expected)).collect();
            assert_answers("{ip_in: [10.0.0.0/8, 'fc00::/7', '::ffff:192.168.0.1']}", &cases);
        }
    }
}
