//! The checks of `tests/safety/parsers`, for cargo-fuzz. `docs/security.md` has the commands.

#[path = "../tests/harness/mod.rs"]
pub mod harness;
#[path = "../tests/safety/parsers/server.rs"]
pub mod server;
#[path = "../tests/safety/parsers/text.rs"]
pub mod text;

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use self::server::Server;

/// Makes a check on the one server that all inputs share.
pub fn on_server(input: &[u8], check: impl AsyncFn(&Server, &[u8]) -> bool) {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());
    static SERVER: LazyLock<Server> = LazyLock::new(|| RUNTIME.block_on(Server::start()));
    RUNTIME.block_on(check(&SERVER, input));
}
