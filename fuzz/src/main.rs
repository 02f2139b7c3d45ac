//! Feeds libFuzzer's inputs to the file readers. `run.sh` builds and runs it.
#![no_main]
// The file layer is private to the crate, so its source is compiled in here, writers and all.
#![allow(dead_code, unused_imports)]

#[path = "../../src/array.rs"]
mod array;
#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/io/mod.rs"]
mod io;
#[path = "../../src/memory.rs"]
mod memory;
#[path = "../../src/sparse.rs"]
mod sparse;

use libfuzzer_sys::{Corpus, fuzz_target};
use std::sync::LazyLock;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER names a parser"));
static FILE: LazyLock<String> = LazyLock::new(|| std::env::var("SCRATCH_FILE").expect("SCRATCH_FILE names a file"));

/// Roughly the parser that a file goes to, so that a run's time is spent on the one it is for.
fn parser_of(bytes: &[u8]) -> &'static str {
    let has = |mark: &[u8]| bytes.windows(mark.len()).take(520).any(|window| window == mark);
    match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] | [b'P', b'K', 3, 4, ..] => "numpy",
        [0x89, b'P', ..] | [0xff, 0xd8, ..] | [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => "picture",
        _ if has(b"\x89HDF") => "hdf5",
        [b'M', b'A', b'T', ..] | [_, 0, 0, 0, ..] | [0, 0, 3 | 4, ..] => "mat",
        _ if has(b"%MatrixMarket") => "matrix-market",
        _ if has(b"# name:") => "octave",
        _ => "table",
    }
}

fuzz_target!(|bytes: &[u8]| -> Corpus {
    if parser_of(bytes) != *PARSER {
        return Corpus::Reject;
    }
    std::fs::write(&*FILE, bytes).expect("the scratch file is writable");
    let names = match io::list(FILE.as_ref()) {
        Ok(Some(names)) => names.into_iter().take(20).map(Some).collect(),
        _ => vec![None],
    };
    for name in names {
        if let Err(error) = io::read(&io::Source { path: FILE.as_str().into(), name }, &[]) {
            assert!(matches!(error, error::Error::InvalidInput(_)), "a bad file is blamed on the system: {error}");
            assert!(!error.to_string().contains('\n'), "a message has several lines: {error}");
        }
    }
    Corpus::Keep
});
