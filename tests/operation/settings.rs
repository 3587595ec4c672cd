use crate::harness::*;

/// `client add` prints the discovery URL, which shows the issuer that won.
fn issuer(installation: &Installation, flags: &str) -> String {
    let printed = installation.run(&format!("client add {} {flags}", uuid::Uuid::new_v4()), "");
    let line = printed
        .stdout
        .lines()
        .find(|line| line.starts_with("discovery"))
        .unwrap_or_else(|| panic!("{}", printed.stderr));
    line["discovery".len()..].trim().trim_end_matches("/.well-known/openid-configuration").to_owned()
}

#[track_caller]
fn assert_fails(installation: &Installation, line: &str, cause: &str) {
    let printed = installation.run(line, "");
    assert_eq!(
        (printed.status, &*printed.stdout, printed.stderr.lines().count()),
        (1, "", 1),
        "{}",
        printed.stderr
    );
    assert!(printed.stderr.contains(cause), "{}", printed.stderr);
}

#[tokio::test]
async fn a_flag_beats_a_variable_beats_the_file() {
    let mut installation = Installation::new().await;
    let windows: Vec<u8> = "\u{feff}# mine\r\nissuer = 'http://file.example'\r\nallow_http_issuer = true\r\ntrusted_proxies = ['10.0.0.0/8', '::1']\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    installation.set("CONFIG", &installation.database.file("grantor.toml", windows));
    installation.set("ISSUER", "");
    assert_eq!(issuer(&installation, ""), "http://file.example");
    assert_fails(&installation, "migrate --allow-http-issuer=false", "must use https");
    installation.set("ISSUER", "https://variable.example");
    assert_eq!(issuer(&installation, ""), "https://variable.example");
    assert_eq!(issuer(&installation, "--issuer https://flag.example"), "https://flag.example");
    assert_eq!(installation.serve("--issuer https://flag.example").issuer, "https://flag.example");
}

#[tokio::test]
async fn a_faulty_setting_is_named_with_its_source() {
    let mut installation = Installation::new().await;
    let with_file =
        |content: &str| format!("migrate --config {}", installation.database.file("bad.toml", content));
    assert_fails(&installation, &with_file("isuer = 'x'"), "The nearest known one is `issuer`");
    assert_fails(&installation, &with_file("session_ttl = 'long'"), "`session_ttl` in");
    let secret_on_a_bad_line = with_file("\nmaster_key = hunter2hunter2");
    assert_fails(&installation, &secret_on_a_bad_line, "line 2");
    assert!(!installation.run(&secret_on_a_bad_line, "").stderr.contains("hunter2"));
    assert_fails(&installation, "migrate --config missing.toml", "missing.toml");
    assert_fails(&installation, "migrate --issuer https://id.example/?x=1", "has a query");
    assert_fails(&installation, "migrate --client-registration token", "GRANTOR_CLIENT_REGISTRATION_TOKEN");
    assert_fails(&installation, "migrate --dynamic-client-grants password", "only an operator");
    assert_fails(&installation, "serve --tls-cert cert.pem", "GRANTOR_TLS_KEY");
    assert_fails(&installation, "serve --demo --listen 0.0.0.0:0", "loopback only");
    assert_eq!(installation.run("migrate --listen nonsense", "").status, 2);

    installation.set("PORT", "tcp://10.0.0.1:8080");
    installation.set("SERVICE_HOST", "10.0.0.1");
    installation.cli("migrate", "");
    installation.set("LOG_FORMAT", "xml");
    assert_fails(&installation, "migrate", "GRANTOR_LOG_FORMAT has the invalid value `xml`");
    installation.set("DATABSE_URL", "x");
    assert_fails(&installation, "migrate", "The nearest known one is `GRANTOR_DATABASE_URL`");
}

#[tokio::test]
async fn the_master_key_may_come_from_a_file_and_a_wrong_one_changes_nothing() {
    let mut installation = Installation::new().await;
    installation.set("MASTER_KEY", MASTER_KEY);
    installation.cli("key rotate --alg ES256", "");
    installation
        .set("MASTER_KEY_FILE", &installation.database.file("key", format!("\u{feff}{MASTER_KEY}\r\n")));
    assert_fails(&installation, "key list", "Keep one");
    assert!(!installation.run("serve --help", "").stdout.contains(MASTER_KEY));
    installation.set("MASTER_KEY", "");
    installation.cli("key list", "");

    let before = installation.database.dump().await;
    assert_fails(
        &installation,
        &format!("serve --listen 127.0.0.1:0 --master-key {}", base64url([7; 32])),
        "not the one that this database was sealed with",
    );
    assert_fails(&installation, "key list --master-key tooshort", "32 bytes");
    installation.set("MASTER_KEY_FILE", "");
    assert_fails(&installation, "key list", "master key");
    assert_eq!(installation.database.dump().await, before);
}

#[cfg(unix)]
#[tokio::test]
async fn with_no_settings_the_data_folder_is_for_its_owner_alone() {
    use std::os::unix::fs::PermissionsExt;

    let mut installation = Installation::new().await;
    installation.variables.clear();
    installation.cli("client add app", "");
    let mode = |path: &str| {
        installation.database.folder().join(path).metadata().unwrap().permissions().mode() & 0o777
    };
    assert_eq!([mode("data"), mode("data/grantor.db"), mode("data/master.key")], [0o700, 0o600, 0o600]);
}

#[tokio::test]
async fn a_taken_port_an_absent_database_and_a_newer_schema_each_give_one_line() {
    let mut installation = Installation::new().await;
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    assert_fails(&installation, &format!("serve --listen {address}"), &format!("cannot listen on {address}"));

    assert_eq!(installation.cli("migrate", "")["applied"][0], 1);
    installation.database.sql("INSERT INTO schema_migrations VALUES (9999, 'x')").await;
    assert_fails(&installation, "migrate", "from a newer release");

    // Bound and not listening: the port stays this test's own, and refuses connections.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = closed.local_addr().unwrap();
    installation.set("DATABASE_URL", &format!("postgres://grantor:hunter2@{address}/grantor"));
    installation.set("MASTER_KEY", MASTER_KEY);
    assert_fails(
        &installation,
        "serve --listen 127.0.0.1:0",
        &format!("cannot open the database (Postgres at {address}/grantor)"),
    );
    assert!(!installation.run("migrate", "").stderr.contains("hunter2"));
    assert_fails(&installation, &format!("healthcheck --listen {address}"), "no answer");
}
