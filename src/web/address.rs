//! The address that a request really comes from.

use std::net::{IpAddr, SocketAddr};

use axum::extract::{ConnectInfo, Request};
use ipnet::IpNet;

/// Walks `X-Forwarded-For` from the right for as long as the hop is a trusted proxy. What stands
/// further left, the caller wrote itself.
pub fn of(request: &Request, trusted: &[IpNet]) -> Option<IpAddr> {
    let mut address = request.extensions().get::<ConnectInfo<SocketAddr>>()?.ip().to_canonical();
    let lines = request.headers().get_all("x-forwarded-for").into_iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
    while trusted.iter().any(|network| network.contains(&address)) {
        let Some(hop) = hops.next().and_then(parse) else { break };
        address = hop.to_canonical();
    }
    Some(address)
}

/// Some proxies add the port.
fn parse(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().ok().or_else(|| Some(hop.parse::<SocketAddr>().ok()?.ip()))
}
