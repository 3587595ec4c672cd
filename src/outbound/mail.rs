//! Handing mail to the operator's SMTP server.

use std::time::{Duration, UNIX_EPOCH};

use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::response::Category;
use lettre::transport::smtp::{self, AsyncSmtpTransport};
use lettre::{Address, AsyncTransport, Tokio1Executor};
use serde::{Deserialize, Serialize};

use crate::config::Settings;
use crate::config::mail::{Encryption, SmtpServer};
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::time::Timestamp;

/// For the whole conversation.
const TIMEOUT: Duration = Duration::from_secs(20);

rules! {
    SMTP_NOT_SET: TemporarilyUnavailable, "No mail server is set.", "Set GRANTOR_SMTP_URL and GRANTOR_MAIL_FROM on every replica.";
    SMTP_FAILED: TemporarilyUnavailable, "The mail server could not be used.",
        "Check the host, port, user and password in GRANTOR_SMTP_URL. GRANTOR_OUTBOUND_CA adds a private certificate authority.";
    pub MAIL_REJECTED: InvalidRequest, "The mail was rejected for good, and is dropped.",
        "Check the recipient's address, and that the mail server lets GRANTOR_MAIL_FROM send.";
    ADDRESS_UNDELIVERABLE: InvalidRequest, "Mail cannot be sent to that address.", "The address is not valid in SMTP. Correct it.";
}

/// Plain text. Not `Debug`: it may hold a link.
#[derive(Serialize, Deserialize)]
pub struct Mail {
    /// The same in each attempt, so that a mailbox can tell a repeat.
    pub id: String,
    pub written_at: Timestamp,
    pub to: String,
    pub subject: String,
    pub body: String,
}

pub fn recipient(address: &str) -> Result<Address> {
    address.parse().map_err(|cause| ADDRESS_UNDELIVERABLE.received(cause))
}

pub async fn send(settings: &Settings, mail: Mail) -> Result<()> {
    let (server, mut from) =
        settings.mail.server()?.zip(settings.mail.mail_from.clone()).ok_or(&SMTP_NOT_SET)?;
    from.name.get_or_insert_with(|| settings.branding.brand_name.clone());
    let to = mail.to.parse().map_err(|cause| MAIL_REJECTED.received(cause))?;
    let message = Message::builder()
        .message_id(Some(format!("<{}@{}>", mail.id, from.email.domain())))
        .date(UNIX_EPOCH + Duration::from_secs(mail.written_at.unsigned_abs()))
        .from(from)
        .to(Mailbox::new(None, to))
        .subject(mail.subject)
        .header(ContentType::TEXT_PLAIN)
        .raw_header(HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".into(),
        ))
        .body(mail.body)
        .map_err(|cause| MAIL_REJECTED.received(cause))?;
    talk(&server, transport(settings, &server)?.send(message)).await.map(drop)
}

/// Connects, starts TLS and logs in as delivery does, and sends nothing. Returns the server's host
/// and port, or `None` if none is set.
pub async fn probe(settings: &Settings) -> Result<Option<String>> {
    let Some(server) = settings.mail.server()? else { return Ok(None) };
    if !talk(&server, transport(settings, &server)?.test_connection()).await? {
        return Err(SMTP_FAILED.received(format_args!("{}: no answer to NOOP", place(&server))));
    }
    Ok(Some(place(&server)))
}

fn place(server: &SmtpServer) -> String {
    format!("{}:{}", server.host, server.port)
}

async fn talk<T>(server: &SmtpServer, work: impl Future<Output = Result<T, smtp::Error>>) -> Result<T> {
    let Ok(outcome) = tokio::time::timeout(TIMEOUT, Box::pin(work)).await else {
        return Err(SMTP_FAILED.received(format_args!("{}: no answer in time", place(server))));
    };
    outcome.map_err(|error| {
        // 550 to 553 are about this mail. A failed login, or a 554 for a greeting, can be mended.
        let about_the_mail =
            |code: smtp::response::Code| code.category == Category::MailSystem && u16::from(code) < 554;
        let for_good = error.is_permanent() && error.status().is_some_and(about_the_mail);
        if for_good { &MAIL_REJECTED } else { &SMTP_FAILED }
            .received(format_args!("{}: {error}", place(server)))
    })
}

fn transport(settings: &Settings, server: &SmtpServer) -> Result<AsyncSmtpTransport<Tokio1Executor>> {
    let tls = match server.encryption {
        Encryption::Implicit => Tls::Wrapper(trust(settings, server)?),
        Encryption::Required => Tls::Required(trust(settings, server)?),
        Encryption::Opportunistic => Tls::Opportunistic(trust(settings, server)?),
        Encryption::None => Tls::None,
    };
    let builder =
        AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&server.host).port(server.port).tls(tls);
    Ok(server
        .login
        .clone()
        .into_iter()
        .fold(builder, |builder, login| builder.credentials(login.into()))
        .build())
}

fn trust(settings: &Settings, server: &SmtpServer) -> Result<TlsParameters> {
    let unusable = |cause: smtp::Error| SMTP_FAILED.received(cause);
    let mut parameters = TlsParameters::builder(server.host.clone());
    if let Some(path) = &settings.outbound.outbound_ca {
        let pem = std::fs::read(path).map_err(Refusal::internal)?;
        parameters = parameters.add_root_certificate(Certificate::from_pem(&pem).map_err(unusable)?);
    }
    parameters.build().map_err(unusable)
}
