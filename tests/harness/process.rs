//! The built binary, as a process of its own.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::thread::JoinHandle;

use grantor::test_support::Printed;
use serde_json::Value;

use super::{Database, Text, words};

pub fn http_client() -> reqwest::Client {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap()
}

/// A folder, a database and the variables that lead to them.
pub struct Installation {
    pub database: Database,
    pub variables: BTreeMap<String, String>,
}

impl Installation {
    pub async fn new() -> Self {
        let database = Database::fresh().await;
        Self { variables: database.variables(), database }
    }

    /// A setting goes by its variable's name without `GRANTOR_`; empty text unsets it.
    pub fn set(&mut self, name: &str, value: &str) {
        self.variables.insert(format!("GRANTOR_{name}"), value.to_owned());
    }

    fn spawn(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grantor"));
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("GRANTOR_")) {
            command.env_remove(name);
        }
        command.args(words(line)).envs(&self.variables).current_dir(self.database.folder());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn run(&self, line: &str, stdin: &str) -> Printed {
        let mut child = self.spawn(line);
        child.stdin.take().unwrap().write_all(stdin.as_bytes()).ok();
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Printed {
            status: output.status.code().unwrap() as u8,
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a command that must succeed, and returns its JSON.
    pub fn cli(&self, line: &str, stdin: &str) -> Value {
        let printed = self.run(&format!("{line} --json"), stdin);
        assert_eq!(printed.status, 0, "`{line}` failed: {}", printed.stderr);
        serde_json::from_str(&printed.stdout).unwrap()
    }

    /// Starts a server on a free port, and waits until it is ready.
    pub fn serve(&self, options: &str) -> Running {
        let mut child = self.spawn(&format!("serve --listen 127.0.0.1:0 --log-format json {options}"));
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        let mut log = String::new();
        let mut running = Running { child, address: String::new(), issuer: String::new(), log: None };
        while running.address.is_empty() {
            let line = lines.next().unwrap_or_else(|| panic!("the server did not start: {log}"));
            log += &format!("{line}\n");
            if let Some(ready) =
                serde_json::from_str::<Value>(&line).ok().filter(|entry| entry["message"] == "ready")
            {
                (running.address, running.issuer) = (ready.text("listen"), ready.text("issuer"));
            }
        }
        running.log = Some(std::thread::spawn(move || lines.fold(log, |log, line| log + &line + "\n")));
        running
    }
}

/// Killed when dropped.
pub struct Running {
    child: Child,
    pub address: String,
    pub issuer: String,
    log: Option<JoinHandle<String>>,
}

impl Running {
    pub fn url(&self, route: &str) -> String {
        format!("http://{}{route}", self.address)
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Waits for the process to end, and returns its exit code and its log.
    pub fn wait(mut self) -> (Option<i32>, String) {
        (self.child.wait().unwrap().code(), self.log.take().unwrap().join().unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
