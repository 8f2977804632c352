//! The encrypted connection between the two parties: Noise over TCP.
//!
//! It is a stream of bytes. The reader always knows how many are due, so nothing that a peer says
//! can make it take more memory.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use snow::{Builder, HandshakeState, TransportState};

use crate::key::Key;

/// The client has no key, and the server proves that it has its own.
const NOISE: &str = "Noise_NX_25519_AESGCM_SHA256";
/// The bytes of the two messages of that handshake.
const HANDSHAKE_BYTES: [usize; 2] = [32, 96];
/// A Noise message follows its length in two bytes, and ends in a tag.
const FRAME_BYTES: usize = u16::MAX as usize;
const TAG_BYTES: usize = 16;
/// A peer that keeps a message coming, but more slowly than this, has stalled too.
const LEAST_BYTES_PER_S: f64 = 32e3;

/// What has crossed a link.
#[derive(Debug, Clone, Copy, Default)]
pub struct Traffic {
    pub sent: usize,
    pub received: usize,
    /// How often this end has waited for an answer.
    pub rounds: usize,
}

impl Traffic {
    /// What is left of it without `part`.
    pub fn less(self, part: Self) -> Self {
        Self {
            sent: self.sent - part.sent,
            received: self.received - part.received,
            rounds: self.rounds - part.rounds,
        }
    }
}

/// A TCP stream that counts its traffic, and gives up on a peer that stalls.
struct Socket {
    stream: TcpStream,
    traffic: Traffic,
    /// With none, it waits for ever.
    patience: Option<Duration>,
    /// What is left of that. Each byte earns a little back.
    left: Duration,
    has_sent: bool,
}

impl Socket {
    fn new(stream: TcpStream, patience: Option<Duration>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            traffic: Traffic::default(),
            patience,
            left: patience.unwrap_or_default(),
            has_sent: false,
        })
    }

    /// Moves some bytes in one direction. The patience is renewed whenever that changes.
    fn transfer(
        &mut self,
        sends: bool,
        call: impl FnOnce(&mut TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let stalled = || io::Error::new(ErrorKind::TimedOut, "the other party has stalled");
        let has_turned = sends != std::mem::replace(&mut self.has_sent, sends);
        self.traffic.rounds += usize::from(has_turned && !sends);
        let Some(patience) = self.patience else { return call(&mut self.stream) };
        if has_turned {
            self.left = patience;
        }
        let limit = if sends { TcpStream::set_write_timeout } else { TcpStream::set_read_timeout };
        limit(&self.stream, Some(self.left)).map_err(|_| stalled())?;
        let start = Instant::now();
        let moved = call(&mut self.stream);
        let earned =
            Duration::from_secs_f64(*moved.as_ref().unwrap_or(&0) as f64 / LEAST_BYTES_PER_S);
        self.left = (self.left + earned).saturating_sub(start.elapsed()).min(patience);
        moved.map_err(|error| if error.kind() == ErrorKind::WouldBlock { stalled() } else { error })
    }
}

impl Read for Socket {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.transfer(false, |stream| stream.read(into))?;
        self.traffic.received += count;
        if count == 0 && !into.is_empty() {
            return Err(io::Error::new(
                ErrorKind::UnexpectedEof,
                "the other party has closed the connection",
            ));
        }
        Ok(count)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.transfer(true, |stream| stream.write(bytes))
            .inspect(|count| self.traffic.sent += count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The stream of plain bytes. What is written leaves at the next read, at the latest.
pub struct Secured {
    socket: Socket,
    noise: TransportState,
    unsent: Vec<u8>,
    unread: io::Cursor<Vec<u8>>,
    /// Room for one message with its length.
    frame: Vec<u8>,
    #[cfg(test)]
    pub tap: crate::tests::Tap,
}

impl Write for Secured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsent.len() == FRAME_BYTES - TAG_BYTES {
            self.flush()?;
        }
        let count = bytes.len().min(FRAME_BYTES - TAG_BYTES - self.unsent.len());
        self.unsent.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.unsent.is_empty() {
            return Ok(());
        }
        #[cfg(test)]
        self.tap.sending(&mut self.unsent);
        let length = self
            .noise
            .write_message(&self.unsent, &mut self.frame[2..])
            .map_err(io::Error::other)?;
        self.unsent.clear();
        self.frame[..2].copy_from_slice(&(length as u16).to_le_bytes());
        self.socket.write_all(&self.frame[..2 + length])
    }
}

impl Read for Secured {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.flush()?;
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            let mut length = [0; 2];
            self.socket.read_exact(&mut length)?;
            let frame = &mut self.frame[..u16::from_le_bytes(length).into()];
            self.socket.read_exact(frame)?;
            let plain = self.unread.get_mut();
            plain.resize(frame.len(), 0);
            let count = self.noise.read_message(frame, plain).unwrap_or(0);
            plain.truncate(count);
            #[cfg(test)]
            self.tap.received(plain);
            self.unread.set_position(0);
            if count == 0 {
                return Err(io::Error::new(ErrorKind::InvalidData, "a message is damaged"));
            }
        }
        self.unread.read(into)
    }
}

/// One end of a connection. The transfers' library has a copy of it.
#[derive(Clone)]
pub struct Link(pub Arc<Mutex<Secured>>);

fn write_handshake(noise: &mut HandshakeState, socket: &mut Socket) -> Result<()> {
    let mut message = [0; 2 * HANDSHAKE_BYTES[1]];
    let length = noise.write_message(&[], &mut message)?;
    Ok(socket.write_all(&message[..length])?)
}

fn read_handshake(noise: &mut HandshakeState, socket: &mut Socket, number: usize) -> Result<()> {
    let mut message = vec![0; HANDSHAKE_BYTES[number]];
    socket.read_exact(&mut message)?;
    noise.read_message(&message, &mut []).ok().context("the handshake is damaged")?;
    Ok(())
}

impl Link {
    /// The client's end, and the public key of the server that it has reached. That must answer
    /// within `patience`; all later waits have no limit.
    pub fn to_server(stream: TcpStream, patience: Duration) -> Result<(Self, Key)> {
        let (mut socket, mut noise) =
            (Socket::new(stream, Some(patience))?, Builder::new(NOISE.parse()?).build_initiator()?);
        write_handshake(&mut noise, &mut socket)?;
        read_handshake(&mut noise, &mut socket, 1)?;
        socket.patience = None;
        socket.stream.set_read_timeout(None).and(socket.stream.set_write_timeout(None))?;
        let key = noise.get_remote_static().context("the server has no key")?.try_into()?;
        Ok((Self::new(socket, noise)?, key))
    }

    /// The server's end. It gives up on a client that it has to wait `patience` for.
    pub fn to_client(stream: TcpStream, secret: &Key, patience: Duration) -> Result<Self> {
        let mut socket = Socket::new(stream, Some(patience))?;
        let mut noise =
            Builder::new(NOISE.parse()?).local_private_key(secret)?.build_responder()?;
        read_handshake(&mut noise, &mut socket, 0)?;
        write_handshake(&mut noise, &mut socket)?;
        Self::new(socket, noise)
    }

    fn new(socket: Socket, noise: HandshakeState) -> Result<Self> {
        Ok(Self(Arc::new(Mutex::new(Secured {
            socket,
            noise: noise.into_transport_mode()?,
            unsent: Vec::new(),
            unread: io::Cursor::default(),
            frame: vec![0; 2 + FRAME_BYTES],
            #[cfg(test)]
            tap: Default::default(),
        }))))
    }

    pub fn stream(&self) -> MutexGuard<'_, Secured> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends `bytes` now, so that the other party can work on them.
    pub fn send(&self, bytes: &[u8]) -> Result<()> {
        let mut stream = self.stream();
        Ok(stream.write_all(bytes).and_then(|()| stream.flush())?)
    }

    /// The next `count` bytes.
    pub fn receive(&self, count: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count];
        self.stream().read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub fn traffic(&self) -> Traffic {
        self.stream().socket.traffic
    }
}
