//! Guards and parsers, on a platform that has no network: it records requests and gives canned replies.

mod damaged;
mod gcp;
mod kmip;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use self::damaged::{cases, dice};
use crate::*;

#[derive(Default)]
struct Offline {
    /// Variables, and files by their paths.
    texts: HashMap<&'static str, String>,
    reply: Vec<u8>,
    urls: RefCell<Vec<String>>,
    clock: Cell<Duration>,
}

impl Platform for Offline {
    fn follow(&self, _: &str) -> Result<Secret> {
        unreachable!("no setting is written")
    }

    fn variable(&self, name: &str) -> Option<Secret> {
        self.texts.get(name).map(|text| text.as_str().into())
    }

    fn read_file(&self, _: Folder, path: &str) -> Result<Secret, LocalFailure> {
        self.variable(path).ok_or(LocalFailure::Missing)
    }

    fn run(&self, _: &[&str], _: Duration) -> Result<Secret, LocalFailure> {
        Ok(self.reply.clone().into())
    }

    fn require_allowed(&self, _: &str) -> Result<()> {
        Ok(())
    }

    fn http(&self, request: &HttpRequest) -> Result<HttpResponse, NoReply> {
        self.urls.borrow_mut().push(request.url.into());
        Ok(HttpResponse { status: 200, headers: Vec::new(), body: self.reply.clone().into() })
    }

    fn connect(&self, _: &TlsRequest) -> Result<Box<dyn Socket + '_>, NoReply> {
        Ok(Box::new(&self.reply[..]))
    }

    fn sign_rs256(&self, _: &[u8], _: &[u8]) -> Option<Vec<u8>> {
        None
    }

    fn resolve(&self, _: &str) -> Option<IpAddr> {
        None
    }

    fn now(&self) -> Duration {
        self.clock.get()
    }

    fn sleep(&self, time: Duration) -> Result<()> {
        self.clock.set(self.now() + time);
        Ok(())
    }

    fn random(&self, _: &mut [u8]) -> Result<()> {
        Ok(())
    }

    fn warn(&self, _: &Error) {}

    fn kept(&self, _: &str) -> Option<Secret> {
        None
    }

    fn keep(&self, _: &str, _: &[u8]) {}

    fn exclusively(&self, work: &mut dyn FnMut(bool)) -> Result<()> {
        work(false);
        Ok(())
    }
}

impl Socket for &[u8] {
    fn exchange(&mut self, _: &[u8], count: usize) -> Result<Secret, NoReply> {
        self.split_off(..count).map(Secret::from).ok_or(NoReply::TimedOut)
    }
}

const KEYS: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "id"), ("AWS_SECRET_ACCESS_KEY", "secret")];

/// The URLs that a fetch would ask.
fn asked(reference: &str, texts: &[(&'static str, &str)], reply: &str) -> Vec<String> {
    let usual = [("AWS_REGION", "eu-west-1")].into_iter();
    let texts = usual.chain(texts.iter().copied()).map(|(name, text)| (name, text.into())).collect();
    let platform = Offline { texts, reply: reply.into(), ..Offline::default() };
    let (scheme, path) = reference.split_once(':').unwrap();
    let config = Config { file_version: 2, settings: Vec::new() };
    drop(Services { platform: &platform, config: &config }.fetch(scheme, path));
    platform.urls.take()
}

#[test]
fn no_default_and_no_profile_leads_to_a_metadata_address() {
    assert_eq!(asked("aws-secret:a", &[], ""), [""; 0]);
    let by_source = "[default]\nrole_arn = r\ncredential_source = Ec2InstanceMetadata";
    assert_eq!(asked("aws-secret:a", &[(".aws/config", by_source)], ""), [""; 0]);
    for host in
        ["169.254.169.254", "[fd00:ec2::254]", "[::ffff:169.254.169.254]", "2852039166", "Metadata.Google.Internal."]
    {
        let profile = format!("[default]\nendpoint_url = https://{host}:8443");
        assert_eq!(asked("aws-secret:a", &[KEYS[0], KEYS[1], (".aws/config", &profile)], ""), [""; 0]);
        for url in [format!("http://{host}/role"), format!("https://{host}/role")] {
            assert_eq!(asked("aws-secret:a", &[("AWS_CONTAINER_CREDENTIALS_FULL_URI", &url)], ""), [""; 0]);
        }
    }
}

#[test]
fn a_containers_token_goes_in_the_clear_only_to_its_agent() {
    assert_eq!(asked("aws-secret:a", &[("AWS_CONTAINER_CREDENTIALS_FULL_URI", "http://a.example/")], ""), [""; 0]);
    let relative = [("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "@a.example/")];
    assert_eq!(asked("aws-secret:a", &relative, ""), ["http://169.254.170.2/@a.example/"]);
}

#[test]
fn an_arn_chooses_only_among_the_regions_of_aws() {
    let host = |region: &str, fips| {
        let texts = [KEYS[0], KEYS[1], ("AWS_USE_FIPS_ENDPOINT", fips)];
        asked(&format!("aws-secret:arn:aws:secretsmanager:{region}:1:secret:a"), &texts, "").concat()
    };
    assert_eq!(host("us-gov-west-1", "true"), "https://secretsmanager-fips.us-gov-west-1.amazonaws.com/");
    assert_eq!(host("cn-north-1", ""), "https://secretsmanager.cn-north-1.amazonaws.com.cn/");
    for region in ["", "s3", "s3-us-west-1", "compute-1", "a.example/eu-west-1", "eu-west-+1"] {
        assert_eq!(host(region, ""), "");
    }
}

#[test]
fn damaged_profiles_addresses_and_replies_cause_no_panic_and_no_odd_request() {
    const PROFILES: &str = "[default]\nrole_arn = r\nsource_profile = b\nservices = s\n[profile b]\n\
        credential_process = \"a b\" 'c'\n[services s]\nsts =\n  endpoint_url = https://[::1]:1/é?a ; b\n\
        [DEFAULT]\nhost = 'h.example/?o=1#x'\ntoken = t";
    const REPLIES: [&str; 2] = [
        r#"{"Version":1,"AccessKeyId":"a","SecretAccessKey":"b","Expiration":"2030-01-01T00:00:00Z","__type":"a#b:c"}"#,
        "<a><Code>é</Code><Expiration>9999-12-31T23:59:60+23:59</Expiration><AccessKeyId>a</AccessKeyId></a>",
    ];
    let mut below = dice(0x5eed);
    let mut damaged = |text: &str| {
        let mut letters: Vec<_> = text.chars().collect();
        for _ in 0..below(4) {
            let (to, from) = (below(letters.len()), below(letters.len()));
            letters[to] = letters[from];
        }
        String::from_iter(letters)
    };
    let mut sent = 0;
    for case in 0..cases(2000) {
        let (file, reply) = (damaged(PROFILES), damaged(REPLIES[case % 2]));
        let file = if case % 8 < 4 { file.replace('é', "e") } else { file };
        let reference = ["aws-secret:a", "unity:a.b.c"][case / 2 % 2];
        for url in asked(reference, &[(".aws/config", &file), (".databrickscfg", &file)], &reply) {
            assert!(url.starts_with("https://") && url.bytes().all(|byte| byte.is_ascii_graphic()), "{url}");
            sent += 1;
        }
    }
    assert!(sent > 500);
}
