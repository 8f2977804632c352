//! What `cryprot-ot` asks of a network, over one ordered pipe of bytes that blocks.
//!
//! Its own network is QUIC, on which a peer may make it take gigabytes. Its protocols use their
//! streams one after another, so they can share our link, with a limit on each message.

use std::io::{self, Read, Write};
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use futures::{Sink, Stream};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// The most messages of one stream. An honest one has a few dozen.
const MAX_MESSAGES: usize = 256;

/// Bytes both ways.
pub trait Pipe: Read + Write + Send {}

impl<T: Read + Write + Send> Pipe for T {}

/// One end of a pipe.
#[derive(Clone)]
pub struct Connection(Arc<Mutex<dyn Pipe>>);

/// Opening a stream sends nothing, and so cannot fail.
#[derive(Debug, thiserror::Error)]
pub enum ConnectionError {}

/// Bytes to the other end. They leave when this is dropped, at the latest.
pub struct SendStreamBytes(Connection);

/// Bytes from the other end.
pub struct ReceiveStreamBytes(Connection);

/// Messages to the other end. Each follows its length in two bytes, and a length of 0 ends them.
pub struct SendStream<T> {
    connection: Connection,
    /// Whether the reader reads up to the end, and whether anything was sent.
    is_ended: [bool; 2],
    message: PhantomData<fn(T)>,
}

/// Messages from the other end.
pub struct ReceiveStream<T> {
    connection: Connection,
    left: usize,
    message: PhantomData<fn() -> T>,
}

type Opened<S, R> = Result<(S, R), ConnectionError>;

impl Connection {
    /// Over `pipe`, which others may use in between.
    pub fn new(pipe: Arc<Mutex<dyn Pipe>>) -> Self {
        Self(pipe)
    }

    fn pipe(&self) -> MutexGuard<'_, dyn Pipe + 'static> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sender<T>(&self, is_ended: bool) -> SendStream<T> {
        SendStream { connection: self.clone(), is_ended: [is_ended, false], message: PhantomData }
    }

    fn receiver<T>(&self) -> ReceiveStream<T> {
        ReceiveStream { connection: self.clone(), left: MAX_MESSAGES, message: PhantomData }
    }

    /// The same pipe, for a part of a protocol.
    pub fn sub_connection(&mut self) -> Self {
        self.clone()
    }

    /// Bytes both ways.
    pub async fn byte_stream(&mut self) -> Opened<SendStreamBytes, ReceiveStreamBytes> {
        Ok((SendStreamBytes(self.clone()), ReceiveStreamBytes(self.clone())))
    }

    /// Messages one way, which are read to their end.
    pub async fn stream<T>(&mut self) -> Opened<SendStream<T>, ReceiveStream<T>> {
        Ok((self.sender(true), self.receiver()))
    }

    /// A known number of messages each way.
    pub async fn request_response_stream<T, S>(
        &mut self,
    ) -> Opened<SendStream<T>, ReceiveStream<S>> {
        Ok((self.sender(false), self.receiver()))
    }
}

impl SendStreamBytes {
    /// For a known number of messages.
    pub fn as_stream<T>(&mut self) -> SendStream<T> {
        self.0.sender(false)
    }
}

impl ReceiveStreamBytes {
    /// For a known number of messages.
    pub fn as_stream<T>(&mut self) -> ReceiveStream<T> {
        self.0.receiver()
    }
}

impl AsyncWrite for SendStreamBytes {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.pipe().write(bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(self.0.pipe().flush())
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}

impl Drop for SendStreamBytes {
    fn drop(&mut self) {
        // A pipe that has failed fails again at its next use.
        self.0.pipe().flush().ok();
    }
}

impl AsyncRead for ReceiveStreamBytes {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = self.0.pipe().read(into.initialize_unfilled());
        Poll::Ready(read.map(|count| into.advance(count)))
    }
}

impl<T> SendStream<T> {
    fn write(&self, message: &[u8]) -> io::Result<()> {
        let length = u16::try_from(message.len()).map_err(io::Error::other)?;
        let mut pipe = self.connection.pipe();
        pipe.write_all(&[&length.to_le_bytes(), message].concat())?;
        pipe.flush()
    }
}

impl<T: Serialize> Sink<T> for SendStream<T> {
    type Error = io::Error;

    fn poll_ready(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn start_send(mut self: Pin<&mut Self>, message: T) -> io::Result<()> {
        self.is_ended[1] = true;
        self.write(&postcard::to_stdvec(&message).map_err(io::Error::other)?)
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_ready(context)
    }

    fn poll_close(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_ready(context)
    }
}

impl<T> Drop for SendStream<T> {
    fn drop(&mut self) {
        if self.is_ended == [true; 2] {
            self.write(&[]).ok();
        }
    }
}

impl<T: DeserializeOwned> ReceiveStream<T> {
    fn read(&mut self) -> io::Result<Option<T>> {
        let malformed = |why: String| io::Error::new(io::ErrorKind::InvalidData, why);
        self.left =
            self.left.checked_sub(1).ok_or_else(|| malformed("too many messages".into()))?;
        let (mut pipe, mut length) = (self.connection.pipe(), [0; 2]);
        pipe.read_exact(&mut length)?;
        let mut message = vec![0; u16::from_le_bytes(length).into()];
        pipe.read_exact(&mut message)?;
        let parsed = (!message.is_empty()).then(|| postcard::from_bytes(&message));
        parsed.transpose().map_err(|why| malformed(why.to_string()))
    }
}

impl<T: DeserializeOwned> Stream for ReceiveStream<T> {
    type Item = io::Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<Option<Self::Item>> {
        Poll::Ready(self.read().transpose())
    }
}
