//! Runs the command in a folder of its own.

use serde_json::Value;
use std::path::PathBuf;
use std::process::{Command, Output};

pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<PathBuf> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().path()).collect();
        names.sort();
        names
    }

    /// Arguments are split at spaces, and `@` stands for the folder of fixtures.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mamp"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace().map(|word| word.replace('@', FIXTURES)));
        command
    }

    pub fn succeed(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        output
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_slice(&self.succeed(&format!("{arguments} --json")).stdout).unwrap()
    }

    /// The one line of a command that ends with this code and writes nothing.
    pub fn failure(&self, mut command: Command, code: i32) -> String {
        let (before, output) = (self.names(), command.output().unwrap());
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(code), 1), "{command:?}: {message}");
        assert_eq!((self.names(), output.stdout), (before, vec![]), "{command:?}");
        message
    }

    /// The complaint about bad input.
    pub fn refusal(&self, arguments: &str) -> String {
        self.failure(self.command(arguments), 2)
    }
}

pub fn number(object: &Value, key: &str) -> f64 {
    object[key].as_f64().unwrap_or_else(|| panic!("no number {key} in {object}"))
}

pub fn db(object: &Value, key: &str) -> f64 {
    10.0 * number(object, key).log10()
}

pub fn skips_gpu() -> bool {
    std::env::var_os("MAMP_SKIP_GPU").is_some_and(|value| value == "1")
}
