//! Peers that a generated client cannot imitate: silent ones, and those that send broken frames.

use std::{convert::Infallible, iter};

use axum::{
    body::{Body, Bytes},
    extract::Request,
    response::Response,
};
use http_body_util::BodyExt;
use tokio::{io::AsyncReadExt, net::TcpStream};
use tokio_stream::StreamExt;
use tonic::Code;

use super::{frames::Frames, join::Door, *};
use crate::{rounds::Departure, testing::problem};

fn edge(patience: Duration) -> Arc<Edge> {
    let edge = Edge::new(problem(&[1.0], 1), Access::default(), mpsc::channel().0);
    Arc::new(Edge { patience, ..edge })
}

/// A body that brings these bytes one at a time, and then stays open.
fn trickle(bytes: &[u8]) -> Body {
    let chunks: Vec<_> = bytes
        .iter()
        .map(|&byte| Ok::<_, Infallible>(Bytes::from(vec![byte])))
        .collect();
    Body::from_stream(tokio_stream::iter(chunks).chain(tokio_stream::pending()))
}

async fn ending(response: Response) -> tonic::Status {
    let body = response.into_body().collect().await.unwrap();
    tonic::Status::from_header_map(body.trailers().unwrap()).unwrap()
}

#[tokio::test]
async fn messages_are_found_wherever_the_chunks_are_cut() {
    let bytes = [0, 0, 0, 0, 2, 7, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 9];
    for body in [trickle(&bytes), Body::from(bytes.to_vec())] {
        let mut frames = Frames::new(body);
        for expected in [&[7, 8][..], &[], &[9]] {
            let length = frames.length(2).await.unwrap();
            assert_eq!(frames.take(length).await.unwrap(), expected);
        }
    }
    assert!(matches!(
        Frames::new(Body::empty()).length(2).await,
        Err(Departure::Closed)
    ));
    assert!(matches!(
        Frames::new(Body::from(vec![0, 0])).length(2).await,
        Err(Departure::Broken)
    ));
}

#[tokio::test]
async fn broken_frames_get_a_precise_error() {
    let door = Door::new(edge(Duration::MAX));
    let cases: [(&[u8], _, _); 3] = [
        (
            &[1, 0, 0, 0, 0],
            Code::InvalidArgument,
            "without compression",
        ),
        (
            &[0, 255, 255, 255, 255],
            Code::ResourceExhausted,
            "has 4294967295 bytes",
        ),
        (
            &[0, 0, 0, 0, 1, 255],
            Code::InvalidArgument,
            "not an AgentMessage",
        ),
    ];
    for (bytes, code, words) in cases {
        let error = ending(door.join(Request::new(trickle(bytes)))).await;
        assert!(
            error.code() == code && error.message().contains(words),
            "{error}"
        );
    }
}

#[tokio::test]
async fn a_stream_that_never_finishes_its_hello_is_ended() {
    let door = Door::new(edge(Duration::from_millis(10)));
    for bytes in [&[][..], &[0, 0, 0, 0, 9, 1]] {
        let error = ending(door.join(Request::new(trickle(bytes)))).await;
        assert_eq!(error.code(), Code::DeadlineExceeded);
    }
}

#[tokio::test]
async fn streams_before_their_hello_share_a_bounded_memory() {
    let door = Door::new(edge(Duration::MAX));
    // Each announces 16 MiB, which with the stream's own cost leaves no room for a sixteenth.
    let announce = || {
        door.join(Request::new(Body::from_stream(
            tokio_stream::once(Ok::<_, Infallible>(vec![0u8, 1, 0, 0, 0]))
                .chain(tokio_stream::pending()),
        )))
    };
    let mut endings: tokio::task::JoinSet<_> =
        iter::repeat_with(announce).take(16).map(ending).collect();
    assert_eq!(
        endings.join_next().await.unwrap().unwrap().code(),
        Code::Unavailable
    );
}

#[tokio::test]
async fn a_connection_that_never_speaks_is_given_up() {
    let listener = listener::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let _silent = TcpStream::connect(listener.local_addr().unwrap())
        .await
        .unwrap();
    let (accepted, mut connections) = tokio::sync::mpsc::channel(1);
    tokio::spawn(listener::accept(
        listener,
        edge(Duration::from_millis(10)),
        accepted,
    ));
    let Ok(mut connection) = connections.recv().await.unwrap();
    assert_eq!(
        connection.read_u8().await.unwrap_err().kind(),
        std::io::ErrorKind::TimedOut
    );
}
