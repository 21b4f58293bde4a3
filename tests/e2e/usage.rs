//! Help and completions.

use crate::support::{Sandbox, finish};

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let ended = finish(&mut Sandbox::new().shadowprice(["completions", shell])).expect_code(0);
        assert!(ended.stdout.contains("log-format"), "{shell}");
    }
}
