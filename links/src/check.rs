//! Finds what is wrong with a set of links, without opening anything.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr};

use crate::spec::Carrier;
use crate::{
    Endpoint, Error, Host, LinkId, LinkSpec, Protocol, SctpBackend, SctpSettings, TlsSettings,
    Transport, tls,
};

const MAX_DSCP: u8 = 63;
const MAX_PEERS: usize = u16::MAX as usize;

/// Checks each link, that it has no setting without effect, and that the links can be told apart.
/// It reads the files of TLS, and needs no runtime and no network.
pub fn check(links: &[(LinkId, LinkSpec)]) -> Result<(), Error> {
    check_and_load(links)?;
    links.iter().try_for_each(|(_, spec)| match idle_sctp_setting(spec) {
        Some((setting, needs)) => {
            Err(invalid(spec, setting, format!("has no effect here; it needs {needs}")))
        }
        None => Ok(()),
    })
}

/// Checks the links, and gives what those on TLS have in their files.
pub(crate) fn check_and_load(links: &[(LinkId, LinkSpec)]) -> Result<tls::Contexts, Error> {
    let mut ids = HashMap::new();
    for (id, spec) in links {
        if let Some(other) = ids.insert(id, &spec.name) {
            return Err(invalid(spec, "id", format!("{other} has the number {} too", id.0)));
        }
        check_link(spec)?;
    }
    let specs = || links.iter().map(|(_, spec)| spec);
    check_shared_addresses(specs())?;
    check_peers_differ(specs())?;
    check_tunnel_ports(specs())?;
    let secured = links.iter().filter(|(_, spec)| spec.transport == Transport::Tls);
    secured.map(|(id, spec)| Ok((*id, tls::Context::load(spec)?))).collect()
}

pub(crate) fn invalid(spec: &LinkSpec, setting: &'static str, cause: impl Into<String>) -> Error {
    Error::Invalid { link: spec.name.clone(), setting, cause: cause.into() }
}

fn check_link(spec: &LinkSpec) -> Result<(), Error> {
    if spec.protocol == Protocol::M3ua && spec.transport != Transport::Sctp {
        return Err(invalid(spec, "transport", "M3UA needs \"sctp\""));
    }
    if spec.transport != Transport::Tls && spec.tls != TlsSettings::default() {
        let cause =
            format!("has no effect with transport = \"{}\"; it needs \"tls\"", spec.transport);
        return Err(invalid(spec, "tls", cause));
    }
    if let Some(server) =
        spec.dns_servers.iter().find(|it| it.port() == 0 || it.ip().is_unspecified())
    {
        return Err(invalid(
            spec,
            "dns_servers",
            format!("{server} is not a server's address and port"),
        ));
    }
    if let Some(dscp) = spec.dscp.filter(|&dscp| dscp > MAX_DSCP) {
        return Err(invalid(spec, "dscp", format!("{dscp} is not between 0 and {MAX_DSCP}")));
    }
    spec.sctp.check(&spec.name)?;

    for (setting, endpoints) in [("local", &spec.local), ("peers", &spec.peers)] {
        if endpoints.is_empty() {
            return Err(invalid(spec, setting, "needs at least one \"host:port\""));
        }
        if endpoints.len() > MAX_PEERS {
            return Err(invalid(spec, setting, format!("has more than {MAX_PEERS} endpoints")));
        }
        for endpoint in endpoints {
            if let Some(fault) = endpoint_fault(spec, endpoint) {
                return Err(invalid(spec, setting, format!("{endpoint} {fault}")));
            }
        }
    }
    if let Some(name) = spec.local.iter().flat_map(Endpoint::names).next() {
        return Err(invalid(
            spec,
            "local",
            format!("{name} is a name; a local endpoint needs an IP address"),
        ));
    }
    for remote in spec.peers.iter().filter_map(Endpoint::socket_addr) {
        if !spec
            .local
            .iter()
            .flat_map(Endpoint::literals)
            .any(|local| local.is_ipv4() == remote.is_ipv4())
        {
            let family = if remote.is_ipv4() { "IPv4" } else { "IPv6" };
            return Err(invalid(
                spec,
                "peers",
                format!("{remote} is {family}, and no local address is"),
            ));
        }
    }
    Ok(())
}

/// A setting that was changed and that this link ignores, with what it needs.
fn idle_sctp_setting(spec: &LinkSpec) -> Option<(&'static str, &'static str)> {
    let (own, usual) = (&spec.sctp, SctpSettings::default());
    let is_sctp = spec.transport == Transport::Sctp;
    let connected = (spec.transport != Transport::Udp, "a transport with connections");
    let sctp = (is_sctp, "transport = \"sctp\"");
    let tunnel = (is_sctp && own.backend == SctpBackend::Udp, "SCTP with backend = \"udp\"");
    let kernel = (is_sctp && own.backend == SctpBackend::Kernel, "the kernel's SCTP");
    macro_rules! first_of {
        ($($need:ident: $($name:ident)*;)*) => {
            [$($((concat!("sctp.", stringify!($name)), own.$name != usual.$name, $need),)*)*]
                .into_iter()
                .find(|(_, is_changed, (applies, _))| *is_changed && !applies)
                .map(|(setting, _, (_, needs))| (setting, needs))
        };
    }
    first_of! {
        sctp: backend heartbeat rto_initial rto_min rto_max sack_delay max_retransmissions;
        tunnel: udp_port peer_udp_port;
        kernel: path_max_retransmissions;
        connected: connect_timeout reconnect_min reconnect_max send_queue max_associations;
    }
}

fn endpoint_fault(spec: &LinkSpec, endpoint: &Endpoint) -> Option<&'static str> {
    let any = |test: fn(IpAddr) -> bool| endpoint.literals().any(|address| test(address.ip()));
    let multi_homed = endpoint.hosts().len() > 1;
    if endpoint.uses_srv() {
        (spec.protocol != Protocol::Sip)
            .then_some("has no port, and only SIP peers have SRV records")
    } else if endpoint.port() == 0 {
        Some("needs a port other than 0")
    } else if any(|ip| ip.is_unspecified()) {
        Some("is a wildcard; name the address itself, as it goes into messages")
    } else if any(|ip| ip.is_multicast() || matches!(ip, IpAddr::V4(v4) if v4.is_broadcast())) {
        Some("is not a unicast address")
    } else if any(|ip| ip.is_ipv4()) && any(|ip| ip.is_ipv6()) {
        Some("mixes IPv4 and IPv6; give each family an endpoint of its own")
    } else if multi_homed && spec.transport != Transport::Sctp {
        Some(
            "is multi-homed, which needs transport = \"sctp\"; or list the addresses as separate endpoints",
        )
    } else if multi_homed && spec.sctp.backend != SctpBackend::Kernel {
        Some("is multi-homed, which needs sctp.backend = \"kernel\"")
    } else {
        None
    }
}

/// The ports of UDP, TCP and each SCTP back end are separate spaces.
fn port_space(spec: &LinkSpec) -> (Transport, Option<SctpBackend>) {
    match spec.transport {
        Transport::Sctp => (Transport::Sctp, Some(spec.sctp.backend)),
        Transport::Tls => (Transport::Tcp, None),
        other => (other, None),
    }
}

/// Links that share a local address share its socket, so they must agree about it.
fn check_shared_addresses<'a>(specs: impl Iterator<Item = &'a LinkSpec>) -> Result<(), Error> {
    let mut owners = HashMap::new();
    for spec in specs {
        let mut own = HashSet::new();
        for endpoint in &spec.local {
            for address in endpoint.literals() {
                if !own.insert(address) {
                    return Err(invalid(spec, "local", format!("{address} is listed twice")));
                }
                let (owner, theirs) =
                    *owners.entry((port_space(spec), address)).or_insert((spec, endpoint));
                let other = &owner.name;
                if theirs != endpoint {
                    let cause = format!(
                        "{endpoint} overlaps {theirs} of {other}; a shared endpoint must be written alike"
                    );
                    return Err(invalid(spec, "local", cause));
                }
                if (owner.carrier(), owner.transport) != (spec.carrier(), spec.transport) {
                    return Err(invalid(
                        spec,
                        "local",
                        format!("{other} uses {address} for another protocol"),
                    ));
                }
                if spec.carrier() == Carrier::Sctp(SctpBackend::Udp)
                    && owner.sctp.udp_port != spec.sctp.udp_port
                {
                    let cause = format!(
                        "{other} shares {address} and has UDP port {}",
                        owner.sctp.udp_port
                    );
                    return Err(invalid(spec, "sctp.udp_port", cause));
                }
            }
        }
    }
    Ok(())
}

fn check_peers_differ<'a>(specs: impl Iterator<Item = &'a LinkSpec>) -> Result<(), Error> {
    let mut owners: HashMap<(_, &Endpoint, &Host, u16), &LinkSpec> = HashMap::new();
    for spec in specs {
        let remotes = || {
            spec.peers.iter().flat_map(|peer| peer.hosts().iter().map(|host| (host, peer.port())))
        };
        for local in &spec.local {
            for (host, port) in remotes() {
                let port_text = if port == 0 { String::new() } else { format!(":{port}") };
                let cause = match owners.insert((port_space(spec), local, host, port), spec) {
                    None => continue,
                    Some(owner) if std::ptr::eq(owner, spec) => {
                        format!("{host}{port_text} is listed twice")
                    }
                    Some(owner) => format!(
                        "{host}{port_text} is also a peer of {} at {local}, so their messages cannot be told apart",
                        owner.name
                    ),
                };
                return Err(invalid(spec, "peers", cause));
            }
        }
    }
    Ok(())
}

/// SCTP in UDP takes a UDP port, which a plain UDP link cannot have as well.
fn check_tunnel_ports<'a>(specs: impl Iterator<Item = &'a LinkSpec> + Clone) -> Result<(), Error> {
    let addresses = |spec: &'a LinkSpec| {
        spec.local.iter().flat_map(Endpoint::literals).map(move |local| (local, spec))
    };
    let plain: HashMap<SocketAddr, &LinkSpec> =
        specs.clone().filter(|spec| spec.carrier() == Carrier::Udp).flat_map(addresses).collect();
    for (local, spec) in
        specs.filter(|spec| spec.carrier() == Carrier::Sctp(SctpBackend::Udp)).flat_map(addresses)
    {
        let tunnel = SocketAddr::new(local.ip(), spec.sctp.udp_port);
        if let Some(owner) = plain.get(&tunnel) {
            return Err(invalid(
                spec,
                "sctp.udp_port",
                format!("{} uses UDP {tunnel}", owner.name),
            ));
        }
    }
    Ok(())
}
