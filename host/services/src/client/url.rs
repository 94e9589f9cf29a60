//! Text that goes into URLs, and the addresses that credentials may go to.

use std::net::IpAddr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Error, ErrorKind, Result};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// Text as one part of a URL.
pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Text as some segments of a path, none of which may lead out of it.
pub fn escape_path(path: &str) -> Result<String> {
    if path.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
        let message = "the path has a part that is empty, `.` or `..`";
        return Err(Error::new(ErrorKind::InvalidConfig, message, "give the name as the service shows it"));
    }
    Ok(path.split('/').map(escape).collect::<Vec<_>>().join("/"))
}

pub fn query(fields: &[(&str, &str)]) -> String {
    // Growing would leave copies of a credential behind.
    let mut text = String::with_capacity(fields.iter().map(|(name, value)| name.len() + 3 * value.len() + 2).sum());
    for (name, value) in fields {
        text.extend([if text.is_empty() { "" } else { "&" }, name, "="]);
        text.extend(utf8_percent_encode(value, RESERVED));
    }
    text
}

/// The host and port of a URL.
pub fn host_of(url: &str) -> &str {
    url.split_once("://").map_or(url, |(_, rest)| rest).split(['/', '?', '#']).next().unwrap_or_default()
}

/// A host without its port or brackets.
pub fn name_of(host: &str) -> &str {
    let port = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    port.map_or(host, |(name, _)| name).trim_matches(['[', ']'])
}

pub fn is_loopback(url: &str) -> bool {
    let name = name_of(host_of(url));
    name == "localhost" || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// Whether a cloud's metadata service may be there.
pub fn is_metadata(url: &str) -> bool {
    let name = name_of(host_of(url)).trim_end_matches('.').to_ascii_lowercase();
    match name.parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(IpAddr::V4(address)) => address.is_link_local(),
        Ok(IpAddr::V6(address)) => {
            address.is_unicast_link_local() || matches!(address.segments(), [0xfd00, 0xec2, ..] | [0xfd20, 0xce, ..])
        }
        // Resolvers read a name that ends in a number as another spelling of an address.
        Err(_) => {
            let last = name.rsplit('.').next().unwrap_or_default();
            matches!(&*name, "metadata" | "metadata.google.internal" | "instance-data")
                || last.starts_with("0x")
                || last.bytes().all(|byte| byte.is_ascii_digit())
        }
    }
}

/// Whether this is an HTTP URL with no user name, which every host's parser reads alike.
pub fn is_plain(url: &str) -> bool {
    let host = host_of(url);
    let is_name = |name: &str| match host.starts_with('[') {
        true => name.parse::<IpAddr>().is_ok(),
        false => !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte)),
    };
    (url.starts_with("https://") || url.starts_with("http://"))
        && is_name(name_of(host))
        && url.bytes().all(|byte| byte.is_ascii_graphic() && !br#""<>\^`{|}"#.contains(&byte))
}
