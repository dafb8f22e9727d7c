//! Reaching a server, with the credentials and certificates that NATS's own command takes.

use std::fmt::Display;
use std::time::{Duration, Instant};
use std::{env, fs};

use async_nats::{ConnectErrorKind, ConnectOptions, Request, ServerAddr};
use percent_encoding::percent_decode_str;

use super::{ANSWER_TIME, AttemptError, Cluster, Options, RETRY_PAUSE, digest};
use crate::front::diagnostic::{ErrorKind, Fault};
use crate::front::source::decode::describe;
use crate::outside::net::HostPort;

/// How long the first connection may take, over all the servers that were named.
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// How long to wait for JetStream, since a server that is starting accepts connections shortly before JetStream
/// answers.
const JETSTREAM_TIME: Duration = Duration::from_secs(1);
/// The client gives up a connection on which a few of these in a row go unanswered.
const PING_INTERVAL: Duration = Duration::from_secs(5);

fn fault(message: impl Display) -> Fault {
    Fault::new(ErrorKind::Io, message)
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// The path in a variable and the text of its file, if the variable is set.
fn file_in(name: &str) -> Result<Option<(String, String)>, Fault> {
    let Some(path) = variable(name) else { return Ok(None) };
    // Someone may have put the secret itself in the variable, so its value is not shown.
    let text = fs::read_to_string(&path)
        .map_err(|error| fault(format_args!("cannot read the file that {name} names: {}", describe(&error))))?;
    Ok(Some((path, text)))
}

/// The servers without their credentials, and the first user and password among them.
type Addresses = (Vec<ServerAddr>, Option<String>, Option<String>);

fn parse(urls: &str) -> Result<Addresses, Fault> {
    let invalid = || {
        fault(
            "a cluster's address is `nats://HOST:PORT` or `tls://HOST:PORT`, with any `USER:PASSWORD@` percent-encoded",
        )
    };
    let (mut servers, mut user, mut password) = (Vec::new(), None, None);
    for url in urls.split(',') {
        let mut url = url.trim().parse::<ServerAddr>().map_err(|_| invalid())?.into_inner();
        // A password with a comma or a slash in it leaves a part of itself where the host should be.
        let is_misread = !matches!(url.path(), "" | "/")
            || url.query().is_some()
            || url.fragment().is_some()
            || servers.is_empty() && urls.contains('@') && url.username().is_empty();
        if is_misread || !url.has_host() || !matches!(url.scheme(), "nats" | "tls") {
            return Err(invalid());
        }
        if user.is_none() && !url.username().is_empty() {
            let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
            (user, password) = (Some(decoded(url.username())), url.password().map(decoded));
        }
        url.set_username("").and(url.set_password(None)).map_err(|()| invalid())?;
        servers.push(ServerAddr::from_url(url).map_err(|_| invalid())?);
    }
    Ok((servers, user, password))
}

/// A user without a password is a token, as it is for every NATS client.
fn with_credentials(user: Option<String>, password: Option<String>) -> Result<ConnectOptions, Fault> {
    let mut options = match (user.or_else(|| variable("NATS_USER")), password.or_else(|| variable("NATS_PASSWORD"))) {
        (Some(user), Some(password)) => ConnectOptions::with_user_and_password(user, password),
        (user, _) => {
            user.or_else(|| variable("NATS_TOKEN")).map_or_else(ConnectOptions::new, ConnectOptions::with_token)
        }
    };
    if let Some((_, text)) = file_in("NATS_CREDS")? {
        options =
            options.credentials(&text).map_err(|_| fault("the file that NATS_CREDS names holds no credentials"))?;
    }
    if let Some((_, text)) = file_in("NATS_NKEY")? {
        let seed = text.split_whitespace().find(|word| word.starts_with("SU"));
        options = options.nkey(seed.ok_or_else(|| fault("the file that NATS_NKEY names holds no user's seed"))?.into());
    }
    if let Some((path, _)) = file_in("NATS_CA")? {
        options = options.add_root_certificates(path.into()).require_tls(true);
    }
    match (file_in("NATS_CERT")?, file_in("NATS_KEY")?) {
        (Some((certificate, _)), Some((key, _))) => {
            Ok(options.add_client_certificate(certificate.into(), key.into()).require_tls(true))
        }
        (None, None) => Ok(options),
        _ => Err(fault("NATS_CERT and NATS_KEY must be set together")),
    }
}

impl Cluster {
    pub(crate) fn connect(options: &Options) -> Result<Self, Fault> {
        let (addresses, user, password) = parse(&options.urls)?;
        let spell = |server: &ServerAddr| HostPort(server.host(), server.port().into()).to_string();
        let servers = addresses.iter().map(spell).collect::<Vec<_>>().join(", ");
        let connecting = with_credentials(user, password)?
            .name("capsule")
            .connection_timeout(ANSWER_TIME)
            .request_timeout(Some(ANSWER_TIME))
            .ping_interval(PING_INTERVAL)
            .reconnect_delay_callback(|attempts| RETRY_PAUSE * attempts.saturating_sub(1).min(10) as u32)
            .connect(addresses);
        let unreachable =
            |cause: &dyn Display| fault(format_args!("cannot reach the NATS server at {servers}: {cause}"));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(|error| unreachable(&error))?;
        let connected = match runtime.block_on(async { tokio::time::timeout(CONNECT_TIME, connecting).await }) {
            Ok(answer) => answer.map_err(|error| match error.kind() {
                ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                    fault(format_args!("the NATS server at {servers} wants other credentials"))
                }
                _ => unreachable(&error),
            }),
            Err(_) => Err(unreachable(&"it does not answer")),
        };
        let client = match connected {
            Ok(client) => client,
            Err(fault) => {
                // Dropping the runtime would wait for a name that is still being looked up.
                runtime.shutdown_background();
                return Err(fault);
            }
        };
        let (stem, identity) = (format!("capsule_{}_", digest(&options.prefix, 8)), digest(&client.new_inbox(), 12));
        let cluster = Self {
            client,
            runtime,
            servers,
            stem,
            lease: options.lease,
            patience: options.patience,
            identity,
            ids: 0.into(),
        };
        cluster.block_on(cluster.require_jetstream())?;
        Ok(cluster)
    }

    async fn require_jetstream(&self) -> Result<(), Fault> {
        let began = Instant::now();
        loop {
            let reply = self.ask("$JS.API.INFO".into(), Request::new()).await;
            match reply.and_then(|reply| self.answer::<serde_json::Value>(&reply)) {
                Ok(answer) => return answer.map(drop).map_err(|error| self.refusal(&error)),
                Err(AttemptError::Final(fault)) => return Err(fault),
                Err(_) if began.elapsed() < JETSTREAM_TIME => tokio::time::sleep(RETRY_PAUSE).await,
                Err(AttemptError::NoResponder) => {
                    return Err(self.fault("has no JetStream; start it as `nats-server -js`"));
                }
                Err(AttemptError::Transient(cause)) => {
                    return Err(self.fault(format_args!("does not answer for JetStream: {cause}")));
                }
            }
        }
    }
}
