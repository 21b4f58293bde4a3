//! Reads tables and TOML as people save them, with errors that point at file and line.
