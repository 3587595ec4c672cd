//! A small HTTP/1.1 client. The load generator shares a core with Postgres, so it must cost little.

use std::collections::HashMap;
use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

pub struct Reply {
    pub status: u16,
    pub location: Option<String>,
    pub cookies: Vec<(String, String)>,
    pub body: String,
}

impl Reply {
    /// A string member of a successful JSON reply, found without parsing the rest.
    pub fn member(&self, name: &str) -> Result<&str> {
        let value = self
            .body
            .split_once(&format!("\"{name}\":"))
            .and_then(|(_, rest)| rest.trim_start().strip_prefix('"')?.split('"').next());
        value
            .filter(|_| self.status == 200)
            .with_context(|| format!("no `{name}` in a {} reply: {:.200}", self.status, self.body))
    }
}

/// One kept-alive connection to each host that it is asked for.
#[derive(Default)]
pub struct Client(HashMap<String, BufReader<TcpStream>>);

impl Client {
    /// `headers` are whole lines. With a `form` the request is a POST.
    pub async fn send(&mut self, url: &str, headers: &str, form: Option<&str>) -> Result<Reply> {
        let rest = url.strip_prefix("http://").with_context(|| format!("{url} is not an http URL"))?;
        let (host, target) = rest.split_at(rest.find('/').context("a URL with no path")?);
        let mut request = format!(
            "{} {target} HTTP/1.1\r\nhost: {host}\r\n{headers}",
            if form.is_some() { "POST" } else { "GET" }
        );
        match form {
            Some(form) => write!(
                request,
                "content-type: application/x-www-form-urlencoded\r\ncontent-length: {}\r\n\r\n{form}",
                form.len()
            )?,
            None => request.push_str("\r\n"),
        }
        let (host, mut stream) = match self.0.remove_entry(host) {
            Some(open) => open,
            None => (host.to_owned(), connect(host).await?),
        };
        stream.write_all(request.as_bytes()).await?;
        let (reply, reusable) = read(&mut stream).await?;
        if reusable {
            self.0.insert(host, stream);
        }
        Ok(reply)
    }
}

async fn connect(host: &str) -> Result<BufReader<TcpStream>> {
    let address = tokio::net::lookup_host(host).await?.next().context("no address")?;
    ensure!(address.ip().is_loopback(), "{host} is not on loopback");
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    Ok(BufReader::new(stream))
}

async fn read(stream: &mut BufReader<TcpStream>) -> Result<(Reply, bool)> {
    let mut line = String::new();
    stream.read_line(&mut line).await?;
    let status = line.split(' ').nth(1).context("the connection was closed")?.parse()?;
    let (mut location, mut cookies, mut length, mut chunked, mut reusable) =
        (None, Vec::new(), 0, false, true);
    loop {
        line.clear();
        stream.read_line(&mut line).await?;
        let Some((name, value)) = line.split_once(':').map(|(name, value)| (name, value.trim())) else {
            break;
        };
        let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
        if is("content-length") {
            length = value.parse()?;
        } else if is("location") {
            location = Some(value.to_owned());
        } else if is("set-cookie") {
            cookies.extend(
                value
                    .split(';')
                    .next()
                    .and_then(|pair| pair.split_once('='))
                    .map(|(name, value)| (name.to_owned(), value.to_owned())),
            );
        }
        chunked |= is("transfer-encoding");
        reusable &= !(is("connection") && value.eq_ignore_ascii_case("close"));
    }
    let mut body = vec![0; length];
    stream.read_exact(&mut body).await?;
    while chunked {
        line.clear();
        stream.read_line(&mut line).await?;
        let (start, size) = (body.len(), usize::from_str_radix(line.trim(), 16)?);
        body.resize(start + size + 2, 0);
        stream.read_exact(&mut body[start..]).await?;
        body.truncate(start + size);
        chunked = size > 0;
    }
    Ok((Reply { status, location, cookies, body: String::from_utf8(body)? }, reusable))
}

pub fn encode(pairs: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}
