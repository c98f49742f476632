//! The link between campaigns: whatever one shares reaches all, whenever they join.
//!
//! The supervisor polls it and it has no thread, so nothing that a connection does or fails to do
//! keeps a campaign from its budget or from a signal. Every new connection is sent everything from
//! the start, which is also how a link that was lost catches up.

pub(crate) mod peer;
#[cfg(test)]
mod tests;

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use txfuzz_subject::Error;

use crate::link::peer::{MAX_MESSAGE, Peer, PeerId, Shared};

/// Of more connections that have yet to greet, the oldest go. A campaign greets at once.
const MAX_STRANGERS: usize = 32;

/// Few enough that each is polled several times before newer ones can push it out.
const ACCEPTS_PER_POLL: usize = 8;

/// Keeps well within the usual limit of 1,024 open files.
const MAX_JOINERS: usize = 256;

/// Loopback answers at once, unless the listener's queue is full.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(50);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// How long a campaign that ends waits for the last messages to cross.
const FAREWELL: Duration = Duration::from_secs(2);

/// A change in the link to the campaign that this one joins.
#[derive(Debug)]
pub enum LinkNews {
    /// It stands.
    Made(SocketAddr),
    /// It is lost or could not be made, and is being tried again.
    Down(SocketAddr, io::Error),
}

impl fmt::Display for LinkNews {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Made(address) => write!(f, "joined the campaign at {address}"),
            Self::Down(address, cause) => {
                write!(f, "warning: no link to {address}: {cause}; trying again")
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Link {
    listener: Option<TcpListener>,
    /// Oldest first.
    joiners: Vec<Peer>,
    host: Option<Host>,
    shared: Vec<Shared>,
    last_id: u64,
    leaving_since: Option<Instant>,
}

/// The campaign that this one joins.
struct Host {
    address: SocketAddr,
    peer: Option<Peer>,
    dialled_at: Instant,
    /// Whether the link stood, as of the last news.
    was_up: Option<bool>,
}

impl Link {
    /// Fails if the port is taken, or if nobody listens at the address: both are likely mistyped.
    pub fn open(listen: Option<u16>, connect: Option<SocketAddr>) -> Result<Self, Error> {
        let mut link = Self::default();
        if let Some(address) = connect {
            let now = Instant::now();
            let peer = match dial(address, link.next_id(), now) {
                Ok(peer) => Some(peer),
                Err(error) if error.kind() == ErrorKind::TimedOut => None,
                Err(error) => {
                    return Err(Error::Usage(format!(
                        "cannot join a campaign at {address}: {error}"
                    )));
                }
            };
            link.host = Some(Host {
                address,
                peer,
                dialled_at: now,
                was_up: None,
            });
        }
        if let Some(port) = listen {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
                .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
                .map_err(|error| {
                    Error::Usage(format!("cannot listen on 127.0.0.1:{port}: {error}"))
                })?;
            link.listener = Some(listener);
        }
        Ok(link)
    }

    /// Has `message` sent to all campaigns, present and future, but its `origin`.
    pub fn share(&mut self, message: &[u8], origin: Option<PeerId>) {
        // A longer one would end each connection in turn, and all behind it would never cross.
        if (self.listener.is_some() || self.host.is_some()) && message.len() <= MAX_MESSAGE {
            self.shared.push(Shared {
                bytes: message.into(),
                origin,
            });
        }
    }

    /// Does what can be done without waiting, and returns the messages that have come.
    pub fn poll(&mut self, now: Instant, mut tell: impl FnMut(LinkNews)) -> Vec<(PeerId, Vec<u8>)> {
        let is_leaving = self.leaving_since.is_some();
        if !is_leaving {
            self.accept(now);
        }
        let mut received = Vec::new();
        let id = self.next_id();
        let mut poll = |peer: &mut Peer| peer.poll(&self.shared, is_leaving, now, &mut received);
        self.joiners.retain_mut(|peer| poll(peer).is_ok());
        if let Some(host) = &mut self.host {
            let dialled = if is_leaving {
                Ok(())
            } else {
                host.redial(id, now)
            };
            let polled = dialled.and_then(|()| host.peer.as_mut().map_or(Ok(()), poll));
            if let Some(news) = host.note(polled).filter(|_| !is_leaving) {
                tell(news);
            }
        }
        self.shed();
        received
    }

    /// Starts to end all connections, and says whether that needs further polls.
    pub fn is_taking_leave(&mut self, now: Instant) -> bool {
        let since = *self.leaving_since.get_or_insert(now);
        let has_host = self.host.as_ref().is_some_and(|host| host.peer.is_some());
        (has_host || self.joiners.iter().any(Peer::has_greeted)) && now - since < FAREWELL
    }

    fn next_id(&mut self) -> PeerId {
        self.last_id += 1;
        PeerId(self.last_id)
    }

    /// An error concerns one connection, or passes, as a lack of descriptors does.
    fn accept(&mut self, now: Instant) {
        for _ in 0..ACCEPTS_PER_POLL {
            let Some(Ok((stream, _))) = self.listener.as_ref().map(TcpListener::accept) else {
                return;
            };
            let peer = Peer::new(self.next_id(), stream, now);
            self.joiners.extend(peer);
        }
    }

    /// Drops the oldest strangers and the newest joiners, where there are too many.
    fn shed(&mut self) {
        let mut strangers = self
            .joiners
            .iter()
            .filter(|peer| !peer.has_greeted())
            .count();
        let mut joiners = 0;
        self.joiners.retain(|peer| {
            if peer.has_greeted() {
                joiners += 1;
                joiners <= MAX_JOINERS
            } else {
                strangers -= 1;
                strangers < MAX_STRANGERS
            }
        });
    }
}

impl Host {
    fn redial(&mut self, id: PeerId, now: Instant) -> io::Result<()> {
        if self.peer.is_none() && now.saturating_duration_since(self.dialled_at) >= RETRY_INTERVAL {
            self.dialled_at = now;
            self.peer = Some(dial(self.address, id, now)?);
        }
        Ok(())
    }

    /// Takes in how a poll went, and returns what that changes.
    fn note(&mut self, polled: io::Result<()>) -> Option<LinkNews> {
        let is_up = polled.is_ok();
        let news = match polled {
            Ok(()) if self.peer.as_ref()?.has_greeted() => LinkNews::Made(self.address),
            Ok(()) => return None,
            Err(cause) => {
                self.peer = None;
                LinkNews::Down(self.address, cause)
            }
        };
        (self.was_up.replace(is_up) != Some(is_up)).then_some(news)
    }
}

fn dial(address: SocketAddr, id: PeerId, now: Instant) -> io::Result<Peer> {
    let stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
    // With nobody listening, the system may pick that very port and connect it to itself.
    if stream.local_addr()? == address {
        return Err(ErrorKind::ConnectionRefused.into());
    }
    Peer::new(id, stream, now)
}
