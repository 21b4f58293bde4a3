//! The `shadowprice` command.

fn main() {}
