//! Where a webhook may go, so that an endpoint's URL is no way into the network that Remit runs in.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    str::FromStr,
};

use url::{Host, Url};

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Network {
    Public,
    Loopback,
    Private,
    LinkLocal,
    /// Unspecified, multicast, documentation and the like. No setting allows these.
    Reserved,
}

impl Network {
    fn of(address: IpAddr) -> Self {
        match address.to_canonical() {
            IpAddr::V4(address) => Self::of_v4(address),
            IpAddr::V6(address) => Self::of_v6(address),
        }
    }

    fn of_v4(address: Ipv4Addr) -> Self {
        match address.octets() {
            [127, ..] => Self::Loopback,
            [10, ..] | [100, 64..=127, ..] | [172, 16..=31, ..] | [192, 168, ..] => Self::Private,
            [169, 254, ..] => Self::LinkLocal,
            [0 | 224..=255, ..] | [192, 0, 0, _] | [192, 88, 99, _] | [198, 18..=19, ..] => {
                Self::Reserved
            }
            _ if address.is_documentation() => Self::Reserved,
            _ => Self::Public,
        }
    }

    fn of_v6(address: Ipv6Addr) -> Self {
        match address.segments() {
            [0, 0, 0, 0, 0, 0, 0, 1] => Self::Loopback,
            [0xfc00..=0xfdff | 0xfec0..=0xfeff, ..] => Self::Private,
            [0xfe80..=0xfebf, ..] => Self::LinkLocal,
            // NAT64 and 6to4 hand the packet on to the IPv4 address inside.
            [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
                match Self::of_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low))) {
                    Self::Public => Self::Public,
                    _ => Self::Reserved,
                }
            }
            [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => Self::Reserved,
            [0x2000..=0x3fff, ..] => Self::Public,
            _ => Self::Reserved,
        }
    }
}

/// Each message is shown after the field name `url`, or after "the URL".
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("must be an absolute http or https URL, without spaces")]
    NotHttp,
    #[error("must not contain a user name or password; the signature shows who is calling")]
    HasCredentials,
    #[error("leads to the reserved address {0}")]
    Reserved(IpAddr),
    #[error("leads to the {1} address {0}, and REMIT_WEBHOOK_ALLOW does not include {1}")]
    NotAllowed(IpAddr, Network),
}

/// The networks that webhooks may go to besides the public one.
#[derive(Clone, Debug, Default)]
pub struct AllowedNetworks(Vec<Network>);

impl AllowedNetworks {
    pub fn admit(&self, address: IpAddr) -> Result<(), Refusal> {
        match Network::of(address) {
            Network::Public => Ok(()),
            Network::Reserved => Err(Refusal::Reserved(address)),
            network if self.0.contains(&network) => Ok(()),
            network => Err(Refusal::NotAllowed(address, network)),
        }
    }

    /// Makes every check that needs no DNS look-up, including of an IP address in any notation.
    pub fn admit_url(&self, text: &str) -> Result<Url, Refusal> {
        // The URL parser would silently drop some whitespace and control characters.
        let has_blanks = text.contains(|it: char| it.is_whitespace() || it.is_control());
        let url = Url::parse(text).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https") && !has_blanks);
        let url = url.ok_or(Refusal::NotHttp)?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Refusal::HasCredentials);
        }
        match url.host().ok_or(Refusal::NotHttp)? {
            Host::Ipv4(address) => self.admit(address.into())?,
            Host::Ipv6(address) => self.admit(address.into())?,
            Host::Domain(_) => {}
        }
        Ok(url)
    }
}

impl FromStr for AllowedNetworks {
    type Err = &'static str;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let names = list.split_terminator(',');
        let networks = names.map(|name| match name.trim() {
            "loopback" => Ok(Network::Loopback),
            "private" => Ok(Network::Private),
            "link-local" => Ok(Network::LinkLocal),
            _ => Err("expected loopback, private or link-local, separated by commas"),
        });
        networks.collect::<Result<_, _>>().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::{Network::*, *};

    const ADDRESSES: [(Network, &str); 5] = [
        (
            Public,
            "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0
             169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0
             223.255.255.255 2001:200:: 2a00::1 ::ffff:11.0.0.0 64:ff9b::b00:0 2002:b00::",
        ),
        (Loopback, "127.0.0.1 127.255.255.255 ::1 ::ffff:127.0.0.1"),
        (
            Private,
            "10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 172.16.0.0 172.31.255.255
             192.168.0.0 192.168.255.255 fc00:: fdff::1 fec0::1 ::ffff:10.0.0.1",
        ),
        (
            LinkLocal,
            "169.254.0.0 169.254.255.255 fe80::1 febf::1 ::ffff:169.254.0.1",
        ),
        (
            Reserved,
            "0.0.0.0 0.1.2.3 192.0.0.1 192.0.2.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1
             255.255.255.255 :: ::127.0.0.1 64:ff9b::7f00:1 64:ff9b:1::1 2002:a00:1:: 2001::1
             2001:db8::1 3fff::1 ff02::1",
        ),
    ];

    #[test]
    fn an_address_is_admitted_only_if_it_is_public_or_its_network_is_allowed() {
        for (allowed, admitted) in [
            (AllowedNetworks::default(), &[Public][..]),
            ("loopback".parse().unwrap(), &[Public, Loopback]),
            ("private".parse().unwrap(), &[Public, Private]),
            (
                "link-local, private,loopback".parse().unwrap(),
                &[Public, Loopback, Private, LinkLocal],
            ),
        ] {
            for (network, addresses) in ADDRESSES {
                for address in addresses.split_whitespace().map(|it| it.parse().unwrap()) {
                    assert_eq!(Network::of(address), network, "{address}");
                    let is_admitted = allowed.admit(address).is_ok();
                    assert_eq!(is_admitted, admitted.contains(&network), "{address}");
                }
            }
        }
    }

    #[test]
    fn an_address_in_a_url_is_refused_in_every_spelling() {
        for host in [
            "127.0.0.1",
            "127.1",
            "2130706433",
            "0x7f000001",
            "0177.0.0.1",
            "127.0.0.1.",
            "%31%32%37.0.0.1",
            "１２７。０。０。１",
            "[::1]",
            "[::ffff:7f00:1]",
            "127.0.0.1\\@shop.example",
        ] {
            let verdict = AllowedNetworks::default().admit_url(&format!("https://{host}/hooks"));
            assert!(
                matches!(verdict, Err(Refusal::NotAllowed(_, Loopback))),
                "{host}: {verdict:?}"
            );
        }
    }

    #[test]
    fn a_url_is_http_or_https_and_has_no_credentials() {
        for (url, refusal) in [
            ("https://shop.example:8443/hooks?from=remit", None),
            ("http://shop.example", None),
            ("", Some(Refusal::NotHttp)),
            ("shop.example/hooks", Some(Refusal::NotHttp)),
            ("ftp://shop.example", Some(Refusal::NotHttp)),
            ("https://shop.exa\nmple", Some(Refusal::NotHttp)),
            ("https://me:pw@shop.example", Some(Refusal::HasCredentials)),
        ] {
            assert_eq!(
                AllowedNetworks::default().admit_url(url).err(),
                refusal,
                "{url}"
            );
        }
    }

    #[test]
    fn a_mistyped_setting_is_an_error() {
        for list in ["all", "reserved", "loopback;private"] {
            assert!(list.parse::<AllowedNetworks>().is_err(), "{list}");
        }
    }
}
