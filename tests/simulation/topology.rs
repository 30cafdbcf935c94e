//! A random network: up to three nodes, each with a trunk to each other, its phones and its gateways.

use std::fmt::Write;

use links::Transport;
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

const PROFILES: [&str; 7] = ["nc", "nc", "frmcs", "sip-t", "nni", "gsmr-fts", "sip"];
const TRANSPORTS: [Transport; 3] = [Transport::Udp, Transport::Tcp, Transport::Sctp];
/// The shortest that RFC 4028 allows, so that a run sees the timers work.
const SESSION_TIMER: &str = "session_expires = '90s', min_session_expires = '90s'";

/// Each of two nodes takes the other for its MCPTT server.
const FRMCS: &str = "frmcs = { domain = 'mcx.example', iwf_domain = 'iwf.example', mcptt_psi = 'sip:mcptt@mcx.example', \
    priorities = [15, 12, 9, 6, 0], identities = [{ number = '+49{n}', user = 'sip:{n}@mcx.example' }] }, ";

pub(crate) struct Topology {
    pub(crate) sites: Vec<Site>,
    /// For the nodes at two places, the lower first.
    trunks: Vec<([usize; 2], &'static str, Transport)>,
    pub(crate) has_hlr: bool,
}

pub(crate) struct Site {
    pub(crate) node: String,
    pub(crate) phones: String,
    phones_profile: &'static str,
    pub(crate) phones_transport: Transport,
    /// Each with its name, and its settings at the node.
    pub(crate) gateways: Vec<(String, String)>,
}

fn pick<T: Copy>(choices: &[T], random: &mut impl Rng) -> T {
    *choices.choose(random).expect("a choice")
}

impl Site {
    fn random(place: usize, gateways: usize, random: &mut impl Rng) -> Self {
        let gateway = |number| {
            let codecs: Vec<_> = ["AMR-WB", "AMR"]
                .into_iter()
                .filter(|_| random.random_bool(0.8))
                .chain(["PCMA", "PCMU"])
                .collect();
            let (transport, encoding) =
                (pick(&TRANSPORTS, random), pick(&["text", "compact-text", "binary"], random));
            let settings = format!(
                "{{ transport = '{transport}', encoding = '{encoding}', codecs = {codecs:?} }}"
            );
            (format!("mgw-{place}{number}"), settings)
        };
        Self {
            gateways: ['a', 'b'].into_iter().take(gateways).map(gateway).collect(),
            node: format!("msc-{place}"),
            phones: format!("phones-{place}"),
            phones_profile: pick(&["sip", "nni"], random),
            phones_transport: pick(&TRANSPORTS, random),
        }
    }
}

impl Topology {
    pub(crate) fn random(random: &mut impl Rng) -> Self {
        let nodes = pick(&[1, 2, 2, 2, 3], random);
        let pairs = [[0, 1], [0, 2], [1, 2]].into_iter().filter(|pair| pair[1] < nodes);
        Self {
            trunks: pairs
                .map(|pair| (pair, pick(&PROFILES, random), pick(&TRANSPORTS, random)))
                .collect(),
            sites: (0..nodes)
                .map(|place| Site::random(place, pick(&[0, 1, 1, 2], random), random))
                .collect(),
            has_hlr: random.random_bool(0.3),
        }
    }

    /// One node with one gateway.
    pub(crate) fn smallest(random: &mut impl Rng) -> Self {
        Self { sites: vec![Site::random(0, 1, random)], trunks: Vec::new(), has_hlr: false }
    }

    /// The pairs of hosts that have a link.
    pub(crate) fn links(&self) -> Vec<(String, String)> {
        let trunks = self
            .trunks
            .iter()
            .map(|([one, other], ..)| (&self.sites[*one], self.sites[*other].node.as_str()));
        let others = self.sites.iter().flat_map(|site| {
            let gateways = site.gateways.iter().map(|(name, _)| name.as_str());
            gateways
                .chain([site.phones.as_str()])
                .chain(self.has_hlr.then_some("hlr"))
                .map(move |host| (site, host))
        });
        trunks.chain(others).map(|(site, host)| (site.node.clone(), host.into())).collect()
    }

    /// Random settings for a node. If they are `harsh` they may lack a trunk or a gateway, and have tight limits.
    pub(crate) fn settings(&self, place: usize, harsh: bool, random: &mut impl Rng) -> String {
        let Site { phones, phones_profile, phones_transport, gateways, .. } = &self.sites[place];
        let mut text = format!(
            "trunks.{phones} = {{ profile = '{phones_profile}', transport = '{phones_transport}', {SESSION_TIMER} }}
            timers = {{ t9 = '40s', announcement = '2s', partial_record = '2m' }}\n"
        );
        let mut neighbours = Vec::new();
        for (pair, profile, transport) in
            self.trunks.iter().filter(|(pair, ..)| pair.contains(&place))
        {
            if !(harsh && random.random_bool(0.1)) {
                let other = pair[0] + pair[1] - place;
                let (limit, heartbeat) = (
                    if harsh { pick(&[5, 1000], random) } else { 1000 },
                    pick(&[0, 0, 20], random),
                );
                let more = if *profile == "frmcs" { FRMCS } else { "" };
                let _ = writeln!(
                    text,
                    "trunks.msc-{other} = {{ profile = '{profile}', {more}transport = '{transport}', max_calls = {limit}, heartbeat = '{heartbeat}s', {SESSION_TIMER} }}"
                );
                neighbours.push(other);
            }
        }
        let gateways: Vec<_> =
            gateways.iter().filter(|_| !(harsh && random.random_bool(0.1))).collect();
        for (name, settings) in &gateways {
            let _ = writeln!(text, "gateways.{name} = {settings}");
        }
        if random.random_bool(0.3) && text.contains("gateways.") {
            text += "announcements = { 17 = 'busy', 20 = 7, 41 = 'congestion' }\n";
        }
        let mut routes = vec![format!("prefix = '+4930{place}', trunks = ['{phones}']")];
        for to in neighbours.clone() {
            neighbours.shuffle(random);
            let trunks: Vec<_> = neighbours.iter().map(|other| format!("msc-{other}")).collect();
            routes.push(format!("prefix = '+4930{to}', from = ['{phones}'], trunks = {trunks:?}"));
            routes.push(format!("prefix = '+4930{to}', priority = 1, trunks = ['msc-{to}']"));
        }
        for route in routes.iter_mut().filter(|_| !gateways.is_empty()) {
            let selections = [
                "media = 'bypass'",
                "gateway_selection = 'optimised'",
                "gateway_selection = 'deferred'",
                "gateway_selection = 'local'",
            ];
            let _ = write!(route, ", {}", pick(&selections, random));
        }
        if self.has_hlr {
            text += "hlr = { optimal_routeing = true, stps.hlr = {} }\n";
            routes.push("prefix = '+49171', hlr = true".into());
        }
        text + "routes = [{ " + &routes.join(" }, { ") + " }]"
    }
}
