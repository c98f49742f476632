//! One connection, which never blocks.
//!
//! Each side sends a greeting, and then frames: a length of four bytes, and a message that long. An
//! empty frame only shows that its sender lives.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use crate::message::TAG;

/// Far above any input, and above a finding with the longest of histories.
pub(super) const MAX_MESSAGE: usize = 16 << 20;

/// What one poll reads, and about what it writes, so that no peer keeps the supervisor busy.
const PORTION: usize = 64 << 10;

pub(super) const HEARTBEAT: Duration = Duration::from_secs(2);

/// A peer that sends nothing for this long is gone, or is no campaign.
pub(super) const MAX_SILENCE: Duration = Duration::from_secs(20);

/// Tells apart all connections that a campaign ever has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PeerId(pub(super) u64);

/// A message for every peer but the one that it came from.
pub(super) struct Shared {
    pub bytes: Box<[u8]>,
    pub origin: Option<PeerId>,
}

pub(super) struct Peer {
    pub id: PeerId,
    stream: TcpStream,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    /// How many of the shared messages have had their turn.
    sent: usize,
    has_greeted: bool,
    /// When it connected, or last sent something after its greeting.
    heard_at: Instant,
    spoke_at: Instant,
    /// Whether it has sent all that it will, and whether this side has.
    has_finished: bool,
    is_finished_with: bool,
}

pub(super) fn greeting() -> Vec<u8> {
    format!("txfuzz link {:08x}\n", TAG.0).into_bytes()
}

impl Peer {
    pub fn new(id: PeerId, stream: TcpStream, now: Instant) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        stream.set_nodelay(true)?;
        Ok(Self {
            id,
            stream,
            incoming: Vec::new(),
            outgoing: greeting(),
            sent: 0,
            has_greeted: false,
            heard_at: now,
            spoke_at: now,
            has_finished: false,
            is_finished_with: false,
        })
    }

    /// Whether it has shown itself to be a campaign of this version.
    pub fn has_greeted(&self) -> bool {
        self.has_greeted
    }

    /// Receives and sends a portion. When either side leaves, both first send all that they have.
    /// An error ends the connection, and says why.
    pub fn poll(
        &mut self,
        shared: &[Shared],
        is_leaving: bool,
        now: Instant,
        received: &mut Vec<(PeerId, Vec<u8>)>,
    ) -> io::Result<()> {
        self.read(now)?;
        self.take_greeting()?;
        if self.has_greeted {
            self.take_frames(received)?;
            self.queue(shared, now);
        }
        self.write(now)?;
        let is_drained = self.outgoing.is_empty() && self.sent == shared.len();
        if self.has_finished && (is_drained || self.is_finished_with || !self.has_greeted) {
            return Err(io::Error::other("the other side closed the connection"));
        }
        // Closing with unread data would reset the connection, and lose what is still on its way.
        if is_leaving && is_drained && !std::mem::replace(&mut self.is_finished_with, true) {
            self.stream.shutdown(Shutdown::Write)?;
        }
        if now.saturating_duration_since(self.heard_at) > MAX_SILENCE {
            return Err(io::Error::other("the other side does not answer"));
        }
        Ok(())
    }

    fn read(&mut self, now: Instant) -> io::Result<()> {
        let before = self.incoming.len();
        match (&self.stream)
            .take(PORTION as u64)
            .read_to_end(&mut self.incoming)
        {
            Ok(length) => self.has_finished |= length < PORTION,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            // What came before the error is delivered first. The next poll meets the end.
            Err(_) if self.incoming.len() > before => {}
            Err(error) => return Err(error),
        }
        if self.has_greeted && self.incoming.len() > before {
            self.heard_at = now;
        }
        Ok(())
    }

    fn take_greeting(&mut self) -> io::Result<()> {
        if self.has_greeted {
            return Ok(());
        }
        let greeting = greeting();
        if self.incoming.starts_with(&greeting) {
            self.incoming.drain(..greeting.len());
            self.has_greeted = true;
        } else if !greeting.starts_with(&self.incoming) {
            return Err(io::Error::other(
                "the other side is no campaign of this version",
            ));
        }
        Ok(())
    }

    fn take_frames(&mut self, received: &mut Vec<(PeerId, Vec<u8>)>) -> io::Result<()> {
        let mut rest = &self.incoming[..];
        while let Some((length, body)) = rest.split_first_chunk() {
            let length = u32::from_le_bytes(*length) as usize;
            if length > MAX_MESSAGE {
                return Err(io::Error::other("the other side sent too long a message"));
            }
            let Some((message, after)) = body.split_at_checked(length) else {
                break;
            };
            received.extend((length > 0).then(|| (self.id, message.to_vec())));
            rest = after;
        }
        self.incoming.drain(..self.incoming.len() - rest.len());
        Ok(())
    }

    fn queue(&mut self, shared: &[Shared], now: Instant) {
        if self.is_finished_with {
            return;
        }
        while self.outgoing.len() < PORTION
            && let Some(message) = shared.get(self.sent)
        {
            self.sent += 1;
            if message.origin != Some(self.id) {
                self.frame(&message.bytes);
            }
        }
        if self.outgoing.is_empty() && now.saturating_duration_since(self.spoke_at) >= HEARTBEAT {
            self.frame(&[]);
        }
    }

    fn frame(&mut self, message: &[u8]) {
        self.outgoing.extend((message.len() as u32).to_le_bytes());
        self.outgoing.extend(message);
    }

    fn write(&mut self, now: Instant) -> io::Result<()> {
        if self.outgoing.is_empty() {
            return Ok(());
        }
        match self.stream.write(&self.outgoing) {
            Ok(length) => {
                self.outgoing.drain(..length);
                self.spoke_at = now;
                Ok(())
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(())
            }
            Err(error) => Err(error),
        }
    }
}
