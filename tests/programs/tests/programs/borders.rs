//! Two exchanges with other people's software around them: baresip as both phones, and Kamailio between them.

use std::f64::consts::TAU;

use serde_json::json;

use crate::harness::*;

const RATE: u32 = 8000;

/// An exchange that routes every call from its trunk `west` to `east`.
fn exchange<'a>(lab: &'a Lab, name: &'a str, [west, east]: [&str; 2], more: &str) -> Node<'a> {
    let settings = format!(
        "node = {{ name = '{name}', country_code = '49' }}\n\
         routes = [{{ prefix = '+49', trunks = ['east'] }}]\n\
         [trunks.west]\n{west}\n[trunks.east]\n{east}\n{more}"
    );
    Node::start(lab, name, &settings)
}

/// The settings of a link between two hosts of the lab.
fn link(transport: &str, port: u16, [local, peer]: [u8; 2]) -> String {
    format!(
        "transport = '{transport}'\nlocal = '127.0.0.{local}:{port}'\npeers = '127.0.0.{peer}:{port}'\n"
    )
}

/// A phone that sends a tone for so many seconds and then hangs up. It records what it hears.
fn baresip(
    lab: &Lab,
    name: &str,
    host: u8,
    (hertz, seconds): (u32, u32),
    options: &[&str],
) -> Process {
    std::fs::create_dir(lab.path(name)).unwrap();
    let format = hound::WavSpec {
        channels: 1,
        sample_rate: RATE,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut tone = hound::WavWriter::create(lab.path(&format!("{name}/tone.wav")), format).unwrap();
    for sample in 0..RATE * seconds {
        let phase = TAU * f64::from(hertz) * f64::from(sample) / f64::from(RATE);
        tone.write_sample((8000.0 * phase.sin()) as i16).unwrap();
    }
    tone.finalize().unwrap();
    let settings = format!(
        "sip_listen 127.0.0.{host}:5060\nmodule_path /usr/lib/baresip/modules\n\
         module g711.so\nmodule aufile.so\nmodule aubridge.so\nmodule sndfile.so\nmodule_tmp account.so\nmodule_app menu.so\n\
         audio_source aufile,{name}/tone.wav\naudio_player aubridge,none\naudio_alert aubridge,none\nsnd_path {name}\n"
    );
    // baresip binds RTP to no address, so that leaves from the machine's own, and the gateway must be told that one.
    let settings = lab.localise(&settings) + "net_interface 127.0.0.1\n";
    std::fs::write(lab.path(&format!("{name}/config")), settings).unwrap();
    let number = if name == "caller" { CALLING } else { CALLED };
    lab.write(
        &format!("{name}/accounts"),
        &format!("<sip:{number}@127.0.0.{host}>;regint=0;answermode=auto\n"),
    );
    let mut command = lab.command("stdbuf", &format!("-oL baresip -4 -f {name}"));
    command.args(options.iter().map(|option| lab.localise(option)));
    Process::start(command).once_it_says("baresip is ready")
}

/// The pitch that a phone has heard for longest, to the nearest 100 Hz.
fn heard(lab: &Lab, name: &str) -> usize {
    let mut files = std::fs::read_dir(lab.path(name)).unwrap().map(|file| file.unwrap().path());
    let recording =
        files.find(|file| file.to_string_lossy().ends_with("-dec.wav")).expect("a recording");
    let samples: Vec<i16> =
        hound::WavReader::open(recording).unwrap().samples().flatten().collect();
    let hundreds = |packet: &[i16]| {
        let cycles = packet.windows(2).filter(|pair| pair[0] < 0 && pair[1] >= 0).count();
        (cycles * RATE as usize / packet.len() + 50) / 100
    };
    let mut pitches: Vec<_> =
        samples.chunks_exact(800).map(hundreds).filter(|pitch| *pitch > 0).collect();
    pitches.sort_unstable();
    pitches.get(pitches.len() / 2).expect("some sound") * 100
}

#[test]
#[ignore = "needs baresip"]
fn baresip_calls_baresip_across_nc_and_each_hears_the_other() {
    let lab = Lab::new();
    let phone = |hosts| format!("profile = 'sip'\n{}", link("udp", 5060, hosts));
    let nc = |hosts| format!("profile = 'nc'\nsctp.backend = 'udp'\n{}", link("sctp", 5060, hosts));
    let mc = |host| format!("[gateways.mgw-a]\n{}", link("udp", 2944, [host, 4]));
    let nodes = [
        exchange(&lab, "first", [&phone([1, 2]), &nc([1, 5])], &mc(1)),
        exchange(&lab, "second", [&nc([5, 1]), &phone([5, 3])], &mc(5)),
    ];
    let controllers =
        [1, 5].map(|host| format!("[controllers.msc-{host}]\n{}", link("udp", 2944, [4, host])));
    lab.write(
        "mgw.toml",
        &format!("node.name = 'mgw-a'\nmedia.address = '127.0.0.4'\n{}", controllers.concat()),
    );
    let _gateway = lab.start("msc-mgw", "--config mgw.toml");
    nodes.iter().for_each(|node| node.await_status("/alarms", 0));

    let callee = baresip(&lab, "callee", 3, (700, 60), &[]);
    let caller =
        baresip(&lab, "caller", 2, (1100, 3), &["-e", &format!("/dial sip:{CALLED}@127.0.0.1")]);
    for phone in [caller, callee] {
        phone.await_text("terminated");
        phone.signal("TERM");
        phone.exit(0);
    }
    assert_eq!([heard(&lab, "caller"), heard(&lab, "callee")], [700, 1100]);
    for node in nodes {
        node.assert_idle();
        let expected =
            json!({"called": CALLED, "gateway": "mgw-a", "transcoded": false, "cause": 16});
        assert_fields(&node.records().into(), json!([expected]));
    }
}

/// Ends Kamailio with SIGTERM, as SIGKILL would leave its workers behind.
struct Kamailio(Process);

impl Drop for Kamailio {
    fn drop(&mut self) {
        if self.0.is_running() {
            self.0.signal("TERM");
            eventually(|| (!self.0.is_running()).then_some(()).ok_or("Kamailio runs on".into()));
        }
    }
}

#[test]
#[ignore = "needs kamailio, kamailio-tls-modules and openssl"]
fn a_call_passes_kamailio_over_mutual_tls() {
    let lab = Lab::new();
    let key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc";
    lab.start("openssl", &format!("{key} -keyout ca.key -out ca.pem -subj /CN=lab")).exit(0);
    for name in ["node", "proxy"] {
        let extensions =
            format!("-addext subjectAltName=DNS:{name}.test -addext basicConstraints=CA:FALSE");
        let files = format!("-CA ca.pem -CAkey ca.key -keyout {name}.key -out {name}.pem");
        lab.start("openssl", &format!("{key} {files} -subj /CN={name} {extensions}")).exit(0);
    }
    let directory = lab.path("").display().to_string();
    lab.write("kamailio.cfg", &include_str!("peers/kamailio.cfg").replace("LAB/", &directory));
    let _proxy = Kamailio(lab.start("kamailio", &format!("-DD -E -f kamailio.cfg -Y {directory}")));

    let nc = |hosts| format!("profile = 'nc'\n{}", link("udp", 5060, hosts));
    let nni = |host| {
        let tls = "{ certificate = '../node.pem', key = '../node.key', ca = '../ca.pem', peer_name = 'proxy.test' }";
        format!("profile = 'nni'\ntrusted = true\ntls = {tls}\n{}", link("tls", 5061, [host, 6]))
    };
    let nodes = [
        exchange(&lab, "first", [&nc([1, 2]), &nni(1)], ""),
        exchange(&lab, "second", [&nni(5), &nc([5, 3])], ""),
    ];
    nodes.iter().for_each(|node| node.await_status("/trunks/in_service", 2));
    let east = edit(EAST, "127.0.0.1", "127.0.0.5");
    let callee = lab
        .start("msc-lab", &format!("call --answer --tone 700 --expect-tone 1100 {east}"))
        .once_it_says("Waiting");
    lab.start(
        "msc-lab",
        &format!("call {CALLED} --calling {CALLING} --tone 1100 --expect-tone 700 {WEST}"),
    )
    .exit(0);
    callee.exit(0);
    for node in nodes {
        node.assert_idle();
        let expected =
            json!({"called": CALLED, "calling": CALLING, "cause": 16, "released_by": "caller"});
        assert_fields(&node.records().into(), json!([expected]));
    }
}
