use std::fs::{self, File};
use std::net::UdpSocket;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

use oam::hep::{Exporter, Packet, Payload, Settings};
use serde_json::json;
use tempfile::TempDir;

use crate::{PATIENCE, eventually};

const OPTIONS: &str = "OPTIONS sip:b@example.com SIP/2.0\r\nVia: SIP/2.0/UDP a.example.com;branch=z9hG4bK1\r\n\
    From: <sip:a@example.com>;tag=1\r\nTo: <sip:b@example.com>\r\nCall-ID: leg-2\r\nCSeq: 1 OPTIONS\r\n\
    Content-Length: 0\r\n\r\n";

fn packet(data: &[u8]) -> Packet<'_> {
    Packet {
        time: SystemTime::UNIX_EPOCH + Duration::new(0x6000_0001, 258_000),
        source: "192.0.2.1:5060".parse().unwrap(),
        destination: "192.0.2.2:2944".parse().unwrap(),
        ip_protocol: 17,
        payload: Payload::Sip,
        correlation: Some("c1"),
        data,
    }
}

fn start(collector: String) -> Exporter {
    let mut settings = Settings::default();
    (settings.collector, settings.capture_id, settings.password) =
        (collector, 2001, Some("pw".into()));
    Exporter::start(&settings).unwrap()
}

fn export(packets: &[Packet<'_>]) -> Vec<Vec<u8>> {
    let collector = UdpSocket::bind("127.0.0.1:0").unwrap();
    collector.set_read_timeout(Some(PATIENCE)).unwrap();
    let exporter = start(format!("localhost:{}", collector.local_addr().unwrap().port()));
    packets.iter().for_each(|&packet| exporter.send(packet));
    drop(exporter);
    let mut buffer = vec![0; 1 << 16];
    let receive = |_| collector.recv(&mut buffer).map(|length| buffer[..length].to_vec()).unwrap();
    packets.iter().map(receive).collect()
}

#[test]
fn a_packet_has_these_octets() {
    let chunks: [&[u8]; 14] = [
        b"HEP3\0\x76",
        &[0, 0, 0, 1, 0, 7, 2],
        &[0, 0, 0, 3, 0, 10, 192, 0, 2, 1],
        &[0, 0, 0, 4, 0, 10, 192, 0, 2, 2],
        &[0, 0, 0, 2, 0, 7, 132],
        &[0, 0, 0, 7, 0, 8, 0x13, 0xc4],
        &[0, 0, 0, 8, 0, 8, 0x0b, 0x80],
        &[0, 0, 0, 9, 0, 10, 0x60, 0, 0, 1],
        &[0, 0, 0, 10, 0, 10, 0, 0, 1, 2],
        &[0, 0, 0, 11, 0, 7, 7],
        &[0, 0, 0, 12, 0, 10, 0, 0, 0x07, 0xd1],
        &[0, 0, 0, 14, 0, 8, b'p', b'w'],
        &[0, 0, 0, 17, 0, 8, b'c', b'1'],
        &[0, 0, 0, 15, 0, 9, b'!', b'/', b'2'],
    ];
    let h248 = Packet { ip_protocol: 132, payload: Payload::H248, ..packet(b"!/2") };
    assert_eq!(export(&[h248]), [chunks.concat()]);
}

#[test]
fn a_message_too_large_for_a_datagram_is_cut_and_the_next_is_whole() {
    let datagrams = export(&[packet(&[b'x'; 65_536]), packet(b"next")]);
    assert_eq!((datagrams[0].len(), &datagrams[0][4..6]), (65_507, &65_507_u16.to_be_bytes()[..]));
    assert!(datagrams[1].starts_with(b"HEP3") && datagrams[1].ends_with(b"next"));
}

#[test]
fn the_collector_is_checked_when_the_settings_are_read() {
    let read = |collector| {
        serde_json::from_value::<Settings>(json!({"collector": collector, "password": "secret"}))
    };
    for good in ["homer.example.com:9060", "192.0.2.7:9060", "[2001:db8::7]:9060"] {
        assert!(!format!("{:?}", read(good).unwrap()).contains("secret"));
    }
    for bad in ["", "homer", ":9060", "homer:0", "homer:70000", "2001:db8::7", "udp://homer:9060"] {
        assert!(read(bad).unwrap_err().to_string().contains("is not `host:port`"), "{bad}");
    }
}

/// Stops Kamailio with SIGTERM, so that it takes its workers along.
struct Kamailio(Child);

impl Drop for Kamailio {
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs kamailio"]
fn kamailio_reads_the_packets() {
    let dir = TempDir::new().unwrap();
    let address = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let place = dir.path().display();
    let script = format!(
        r#"#!KAMAILIO
children=1
disable_tcp=yes
auto_aliases=no
listen=udp:{address}
loadmodule "db_flatstore.so"
loadmodule "sipcapture.so"
modparam("sipcapture", "db_url", "flatstore:{place}")
modparam("sipcapture", "hep_capture_on", 1)
modparam("sipcapture", "capture_on", 1)
request_route {{
    sip_capture();
}}
"#
    );
    let (config, log) = (dir.path().join("kamailio.cfg"), dir.path().join("log"));
    fs::write(&config, script).unwrap();
    let mut command = Command::new("kamailio");
    command
        .args(["-DD", "-E", "-f"])
        .arg(&config)
        .arg("-Y")
        .arg(dir.path())
        .stderr(File::create(&log).unwrap());
    command.stdout(Stdio::null());
    let mut kamailio = Kamailio(command.spawn().unwrap());

    let exporter = start(address.to_string());
    let ipv4 = packet(OPTIONS.as_bytes());
    let (source, destination) =
        ("[2001:db8::1]:5062".parse().unwrap(), "[2001:db8::2]:5064".parse().unwrap());
    let mut rows = String::new();
    eventually(|| {
        assert!(kamailio.0.try_wait().unwrap().is_none(), "{}", fs::read_to_string(&log).unwrap());
        exporter.send(ipv4);
        exporter.send(Packet { source, destination, ..ipv4 });
        let files = fs::read_dir(dir.path()).unwrap().map(|entry| entry.unwrap().path());
        let tables =
            files.filter(|path| path.extension().is_some_and(|extension| extension == "log"));
        rows = tables.map(|table| fs::read_to_string(table).unwrap()).collect();
        rows.lines().count() > 2
    });
    for expected in [
        "|1610612737000258|OPTIONS|",
        "|192.0.2.1|5060|192.0.2.2|2944|",
        "|2001:db8::1|5062|2001:db8::2|5064|",
        ":2001|c1|",
        &OPTIONS.replace("\r\n", r"\x0D\x0A"),
    ] {
        assert!(rows.contains(expected), "{expected} is not in\n{rows}");
    }
}
