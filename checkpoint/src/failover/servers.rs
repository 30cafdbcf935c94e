//! Finds the Redis or Valkey server that takes the pair's writes.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use redis::cluster::ClusterClient;
use redis::io::tcp::TcpSettings;
use redis::{
    Client, ClientTlsConfig, ConnectionAddr, ConnectionInfo, ConnectionLike, ErrorKind,
    IntoConnectionInfo, RedisResult, TlsCertificates,
};

use crate::{Error, FailoverSettings};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) type Connection = Box<dyn ConnectionLike + Send>;

pub(crate) struct Servers {
    topology: Topology,
    /// How long a silent server holds up the calls' answers, once.
    timeout: Duration,
}

enum Topology {
    Single(Client),
    /// The library's own Sentinel client has no timeouts, so one silent sentinel would stop it for good.
    Sentinel {
        sentinels: Vec<Client>,
        master: String,
        login: redis::RedisConnectionInfo,
    },
    Cluster(Box<ClusterClient>),
}

impl Servers {
    /// Connects to nothing.
    pub(crate) fn new(settings: &FailoverSettings) -> Result<Self, Error> {
        // It fails only if the program has chosen a provider already.
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with only a C compiler"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let invalid = |cause| Error::setting("failover.servers", cause);
        let timeout = settings.lease / 5;
        let certificates = certificates(settings)?;
        let tcp = TcpSettings::default().set_nodelay(true);
        let log_in = |mut login: redis::RedisConnectionInfo| {
            if let Some(username) = &settings.username {
                login = login.set_username(username);
            }
            if let Some(password) = &settings.password {
                login = login.set_password(&password.0);
            }
            login
        };
        let mut servers = Vec::new();
        for (index, url) in settings.servers.iter().enumerate() {
            let parsed = url.0.as_str().into_connection_info();
            let server = parsed.map_err(|_| {
                invalid(format!(
                    "entry {} is not a URL such as redis://HOST:PORT or rediss://HOST:PORT",
                    index + 1
                ))
            })?;
            if certificates.is_some() && !matches!(server.addr(), ConnectionAddr::TcpTls { .. }) {
                return Err(invalid("certificates need rediss:// URLs".to_owned()));
            }
            // A sentinel's own password is in its URL.
            let own = server.redis_settings().clone();
            let login = if settings.sentinel_master.is_some() { own } else { log_in(own) };
            servers.push(server.set_redis_settings(login).set_tcp_settings(tcp.clone()));
        }
        let client = |server: &ConnectionInfo| match &certificates {
            Some(certificates) => Client::build_with_tls(server.clone(), certificates.clone()),
            None => Client::open(server.clone()),
        };
        let topology = match (&servers[..], &settings.sentinel_master, settings.cluster) {
            ([], ..) => return Err(invalid("name at least one".to_owned())),
            (_, Some(_), true) => {
                return Err(Error::setting("failover.cluster", "a cluster has no sentinel_master"));
            }
            ([server], None, false) => client(server).map(Topology::Single),
            (_, None, false) => {
                return Err(invalid("several need sentinel_master or cluster".to_owned()));
            }
            (_, Some(master), false) => {
                servers.iter().map(client).collect::<Result<_, _>>().map(|sentinels| {
                    Topology::Sentinel {
                        sentinels,
                        master: master.clone(),
                        login: log_in(Default::default()),
                    }
                })
            }
            (_, None, true) => {
                let mut builder = ClusterClient::builder(servers)
                    .retries(0)
                    .tcp_settings(tcp)
                    .connection_timeout(timeout)
                    .response_timeout(timeout);
                if let Some(certificates) = certificates {
                    builder = builder.certs(certificates);
                }
                builder.build().map(|client| Topology::Cluster(Box::new(client)))
            }
        };
        Ok(Self { topology: topology.map_err(|cause| invalid(cause.to_string()))?, timeout })
    }

    pub(super) fn connect(&self) -> RedisResult<Connection> {
        match &self.topology {
            Topology::Single(client) => Ok(Box::new(self.connect_to(client)?)),
            Topology::Cluster(client) => {
                let connection = client.get_connection()?;
                connection.set_read_timeout(Some(self.timeout))?;
                connection.set_write_timeout(Some(self.timeout))?;
                Ok(Box::new(connection))
            }
            Topology::Sentinel { sentinels, master, login } => {
                let mut outcome =
                    Err((ErrorKind::InvalidClientConfig, "there is no sentinel").into());
                for sentinel in sentinels {
                    outcome = self.connect_through(sentinel, master, login);
                    if outcome.is_ok() {
                        break;
                    }
                }
                outcome
            }
        }
    }

    fn connect_through(
        &self,
        sentinel: &Client,
        master: &str,
        login: &redis::RedisConnectionInfo,
    ) -> RedisResult<Connection> {
        let found: Option<(String, u16)> = redis::cmd("SENTINEL")
            .arg("GET-MASTER-ADDR-BY-NAME")
            .arg(master)
            .query(&mut self.connect_to(sentinel)?)?;
        let found = found.ok_or((
            ErrorKind::InvalidClientConfig,
            "the sentinels do not know failover.sentinel_master",
        ))?;
        // The master is reached as the sentinel is, with or without TLS.
        let server = sentinel.get_connection_info().clone();
        let mut address = server.addr().clone();
        match &mut address {
            ConnectionAddr::TcpTls { host, port, .. } => (*host, *port) = found,
            other => *other = ConnectionAddr::Tcp(found.0, found.1),
        }
        let mut connection = self.connect_to(&Client::open(
            server.set_addr(address).set_redis_settings(login.clone()),
        )?)?;
        let role: Vec<redis::Value> = redis::cmd("ROLE").query(&mut connection)?;
        if role.first().is_none_or(|role| {
            redis::from_redis_value_ref::<String>(role).ok().as_deref() != Some("master")
        }) {
            return Err(
                (ErrorKind::Client, "the server that the sentinel names is not a master").into()
            );
        }
        Ok(Box::new(connection))
    }

    fn connect_to(&self, client: &Client) -> RedisResult<redis::Connection> {
        let connection = client.get_connection_with_timeout(CONNECT_TIMEOUT)?;
        connection.set_read_timeout(Some(self.timeout))?;
        connection.set_write_timeout(Some(self.timeout))?;
        Ok(connection)
    }
}

fn certificates(settings: &FailoverSettings) -> Result<Option<TlsCertificates>, Error> {
    let read = |name, path: &Option<PathBuf>| {
        let Some(path) = path else { return Ok(None) };
        match fs::read_to_string(path) {
            Ok(text) if text.contains("-----BEGIN ") => Ok(Some(text.into_bytes())),
            Ok(_) => Err(Error::setting(name, format!("{} is not a PEM file", path.display()))),
            Err(cause) => Err(Error::setting(name, format!("{}: {cause}", path.display()))),
        }
    };
    if settings.tls.certificate.is_some() != settings.tls.key.is_some() {
        return Err(Error::setting(
            "failover.tls.certificate",
            "it goes together with failover.tls.key",
        ));
    }
    let root_cert = read("failover.tls.ca", &settings.tls.ca)?;
    let own = read("failover.tls.certificate", &settings.tls.certificate)?
        .zip(read("failover.tls.key", &settings.tls.key)?);
    let client_tls =
        own.map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
    Ok((root_cert.is_some() || client_tls.is_some())
        .then_some(TlsCertificates { client_tls, root_cert }))
}
