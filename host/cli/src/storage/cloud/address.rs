//! `SCHEME://AUTHORITY/PATH`, where the authority names a bucket or a container.
//!
//! The path is literal, so `%20` is not a space.

use std::fmt;

use object_store::path::Path;

use super::{CLOUDS, Cloud};

#[derive(Clone)]
pub struct Address {
    pub cloud: &'static Cloud,
    /// In the one spelling that its cloud gives it.
    pub authority: String,
    /// As Hadoop takes it: `%` stands for itself.
    pub path: Path,
}

impl Address {
    /// The error never repeats the text, which may end in a signature.
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let known = CLOUDS.iter().find_map(|&cloud| Some((cloud, url.strip_prefix(cloud.scheme)?)));
        let (cloud, rest) =
            known.ok_or("the only URLs supported are abfss://, s3:// and gs://; copy the data first")?;
        if rest.contains('?') {
            return Err("a query, such as a SAS or a signature, is not supported; leave it out, and sign in");
        }
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        Ok(Self {
            cloud,
            authority: (cloud.read_authority)(authority).ok_or(cloud.form)?,
            path: Path::parse(path).map_err(|_| "a part of the path is empty, . or .., or has a control character")?,
        })
    }

    /// The path below `folder`, which is empty for the folder itself.
    pub fn within(&self, folder: &Self) -> Option<String> {
        let is_same_bucket = self.cloud.scheme == folder.cloud.scheme && self.authority == folder.authority;
        let parts = self.path.prefix_match(&folder.path).filter(|_| is_same_bucket)?;
        Some(parts.map(|part| part.as_ref().to_owned()).collect::<Vec<_>>().join("/"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}/{}", self.cloud.scheme, self.authority, self.path)
    }
}

/// Whether it has only letters, digits and `signs`.
pub fn is_name(name: &str, signs: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
}

/// A bucket's name goes into a URL's path, where it must stay one step.
pub fn read_bucket(name: &str) -> Option<String> {
    (is_name(name, "-._") && !name.starts_with('.')).then(|| name.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn malformed_addresses_and_unknown_domains_are_refused() {
        for url in [
            "abfss://acme.dfs.core.windows.net/a",
            "abfss://@acme.dfs.core.windows.net/a",
            "abfss://raw@acme.dfs.core.windows.net.example/a",
            "abfss://raw@acme.dfs.core.windows.net:1/a",
            "abfss://raw@example#.dfs.core.windows.net/a",
            "abfss://raw@acme.dfs.core.windows.net/a/../b",
            "abfss://raw@acme.dfs.core.windows.net/a?sig=1",
            "s3://id:secret@raw/a",
            "s3:///a",
            "gs://../a",
            "gs://raw/a//b",
        ] {
            assert!(Address::parse(url).is_err(), "{url}");
        }
    }

    #[test]
    fn whatever_is_accepted_reads_back_as_itself() {
        let fragments =
            ["raw", "A", "@", "acme", ".dfs.core.windows.net", "/", "/", ".", "%2f", "#", "é", " ", "\n", "-"];
        let (mut rng, mut accepted) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let start = ["abfss://raw@acme", "s3://", "gs://"][rng.usize(..3)];
            let rest: String = (0..rng.usize(..7)).map(|_| fragments[rng.usize(..fragments.len())]).collect();
            let Ok(address) = Address::parse(&format!("{start}{rest}")) else { continue };
            assert!(is_name(&address.authority, "-._@$"), "{rest}");
            assert_eq!(Address::parse(&address.to_string()).unwrap().within(&address).as_deref(), Some(""));
            accepted += 1;
        }
        assert!(accepted > 1000);
    }
}
