//! Which addresses a supplied URL may lead to (the IANA special-purpose address registries).

use std::net::IpAddr;
use std::sync::{Arc, LazyLock};

use ipnet::IpNet;

fn networks(list: &[&str]) -> Vec<IpNet> {
    list.iter().filter_map(|network| network.parse().ok()).collect()
}

/// Where an operator's own apps live. Link-local ranges, with their cloud metadata services, are not among them.
static PRIVATE: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    networks(&["10.0.0.0/8", "127.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128", "fc00::/7"])
});

static RESERVED: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    networks(&[
        "0.0.0.0/8",
        "100.64.0.0/10",
        "168.63.129.16/32",
        "169.254.0.0/16",
        "192.0.0.0/24",
        "192.0.2.0/24",
        "192.88.99.0/24",
        "198.18.0.0/15",
        "198.51.100.0/24",
        "203.0.113.0/24",
        "224.0.0.0/3",
        "2001::/23",
        "2001:db8::/32",
        "2002::/16",
        "3fff::/20",
        "fd00:ec2::/32",
    ])
});

#[derive(Clone)]
pub struct Policy {
    pub allowed: Arc<[IpNet]>,
    /// Whether private and loopback addresses, and plain http, are acceptable too.
    pub private: bool,
}

impl Policy {
    pub fn admits(&self, address: IpAddr, https: bool) -> bool {
        let address = address.to_canonical();
        let among = |networks: &[IpNet]| networks.iter().any(|network| network.contains(&address));
        if among(&self.allowed) {
            return true;
        }
        if among(&RESERVED) {
            return false;
        }
        if among(&PRIVATE) {
            return self.private;
        }
        // Outside 2000::/3, IPv6 has only special ranges, some of which embed an IPv4 address.
        let global = match address {
            IpAddr::V4(_) => true,
            IpAddr::V6(address) => address.segments()[0] & 0xe000 == 0x2000,
        };
        global && (https || self.private)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admits(address: &str, https: bool, private: bool) -> bool {
        Policy { allowed: networks(&["10.9.0.0/16"]).into(), private }.admits(address.parse().unwrap(), https)
    }

    #[test]
    fn public_addresses_need_https() {
        for address in ["93.184.216.34", "2606:4700::1"] {
            assert!(admits(address, true, false) && !admits(address, false, false), "{address}");
        }
    }

    #[test]
    fn private_addresses_are_for_the_operator_alone() {
        for address in
            ["127.0.0.1", "10.0.0.1", "172.31.0.1", "192.168.1.1", "::1", "fd12::1", "::ffff:127.0.0.1"]
        {
            assert!(!admits(address, true, false) && admits(address, false, true), "{address}");
        }
    }

    #[test]
    fn special_addresses_are_for_nobody() {
        for address in [
            "0.0.0.0",
            "169.254.0.9",
            "100.64.0.1",
            "255.255.255.255",
            "::",
            "fe80::1",
            "64:ff9b::a00:1",
            "2002:a00:1::",
            "ff02::1",
        ] {
            assert!(!admits(address, true, true), "{address}");
        }
    }

    #[test]
    fn an_allowed_network_is_open_over_http() {
        assert!(admits("10.9.1.1", false, false));
    }
}
