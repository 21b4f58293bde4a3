//! A fixed address for a coordinator that starts late or restarts, each time on a free port.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub address: String,
    target: Arc<Mutex<Option<String>>>,
}

impl Relay {
    /// Hangs up on callers until it has a target.
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let target = Arc::new(Mutex::new(None));
        let shared = Arc::clone(&target);
        thread::spawn(move || {
            for caller in listener.incoming().flatten() {
                let target = shared.lock().unwrap();
                if let Some(Ok(callee)) = target.as_ref().map(TcpStream::connect) {
                    pump(&caller, &callee);
                    pump(&callee, &caller);
                }
            }
        });
        Self { address, target }
    }

    /// Clear the target before its process ends, or its port may pass to another test.
    pub fn point_at(&self, target: Option<String>) {
        *self.target.lock().unwrap() = target;
    }
}

fn pump(from: &TcpStream, to: &TcpStream) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    thread::spawn(move || {
        let _ = to.set_nodelay(true);
        let _ = io::copy(&mut from, &mut to);
        let _ = to.shutdown(Shutdown::Both);
    });
}
