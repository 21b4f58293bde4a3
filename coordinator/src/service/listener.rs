//! Accepting connections: so many at most, and none that never speaks.

use std::{
    convert::Infallible,
    io::{self, IoSlice},
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::{Sleep, sleep},
};
use tonic::transport::server::{Connected, TcpConnectInfo, TlsConnectInfo};

use super::Edge;

/// Connections allowed on top of two for each agent of the problem: for operators, probes and
/// agents added later.
const SPARE_CONNECTIONS: usize = 4096;
/// The usual 128 would make most of a thousand agents that dial at once wait for a retransmission.
const BACKLOG: u32 = 4096;
/// The length of HTTP/2's preface. Keepalives start only after it.
const PREFACE_BYTES: usize = 24;
/// After `accept` fails, as it does when the process is out of files, trying at once would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(super) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    // A restarted coordinator needs its port back while the old connections linger.
    #[cfg(unix)]
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Feeds `accepted` until its receiver is dropped.
pub(super) async fn accept(
    listener: TcpListener,
    edge: Arc<Edge>,
    accepted: mpsc::Sender<Result<Connection, Infallible>>,
) {
    let most = SPARE_CONNECTIONS + 2 * edge.problem.agents.len();
    let places = Arc::new(Semaphore::new(most));
    loop {
        let socket = tokio::select! {
            socket = listener.accept() => socket,
            () = accepted.closed() => return,
        };
        match (socket, places.clone().try_acquire_owned()) {
            (Ok((socket, _)), Ok(place)) => {
                // tonic sets this only on sockets that it accepts itself. Without it each round can
                // lose 40 ms to Nagle's algorithm.
                let _ = socket.set_nodelay(true);
                let silence = Some((PREFACE_BYTES, Box::pin(sleep(edge.patience))));
                let _ = accepted
                    .send(Ok(Connection {
                        socket,
                        silence,
                        _place: place,
                    }))
                    .await;
            }
            (Ok((_, peer)), Err(_)) => {
                edge.warn(|| format!("turned away {peer}: {most} connections are open already"));
            }
            (Err(error), _) => {
                edge.warn(|| format!("cannot accept a connection: {error}"));
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// The address that a request came from.
pub(super) fn peer(extensions: &tonic::Extensions) -> Option<SocketAddr> {
    let tls = || {
        extensions
            .get::<TlsConnectInfo<TcpConnectInfo>>()
            .map(TlsConnectInfo::get_ref)
    };
    extensions
        .get::<TcpConnectInfo>()
        .or_else(tls)?
        .remote_addr()
}

pub(super) struct Connection {
    socket: TcpStream,
    /// The bytes that the peer still owes, and by when.
    silence: Option<(usize, Pin<Box<Sleep>>)>,
    _place: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.socket.connect_info()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.socket).poll_read(context, buffer);
        if let Some((owed, deadline)) = &mut self.silence {
            *owed = owed.saturating_sub(buffer.filled().len() - before);
            if *owed == 0 {
                self.silence = None;
            } else if read.is_pending() && deadline.as_mut().poll(context).is_ready() {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
        }
        read
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
