//! KMIP 1.2 over TLS with a client certificate. It only reads: a key by its name, or a keyset stored as secret data.

pub mod ttlv;

use std::time::Duration;

use self::ttlv::{Encoded, Item, enumeration, integer, structure, text};
use crate::ServiceProblem::{self, BadCredential, DisabledKey, MissingKey, MissingRole, Unreachable};
use crate::client::Kind::{Credential, Plain};
use crate::client::{Services, Setting, Text, failure, no_reply, pem, url};
use crate::service::{Service, Store, Stored, Writes};
use crate::{Error, LARGEST_INPUT, NoReply, Result, Secret, Socket, TlsRequest};

pub const SERVICE: Service = Service {
    settings: &[ADDRESS, CERTIFICATE, KEY, CA_FILE, USERNAME, PASSWORD],
    stores: &[Store { scheme: "kmip", scope_joiner: None, fetch, writes: Writes::Nothing }],
    wrappers: &[],
};
const ADDRESS: Setting = Setting::new("kmip.address", Plain, &["KMIP_ADDRESS"]);
const CERTIFICATE: Setting = Setting::new("kmip.certificate_file", Plain, &["KMIP_CERTIFICATE_FILE"]);
const KEY: Setting = Setting::new("kmip.key_file", Plain, &["KMIP_KEY_FILE"]);
const CA_FILE: Setting = Setting::new("kmip.ca_file", Plain, &["KMIP_CA_FILE"]);
const USERNAME: Setting = Setting::new("kmip.username", Plain, &["KMIP_USERNAME"]);
const PASSWORD: Setting = Setting::new("kmip.password", Credential, &["KMIP_PASSWORD"]);
const PRODUCT: &str = "the KMIP server";
const USUAL_PORT: u16 = 5696;
const MOST_ATTEMPTS: u32 = 4;

const LOCATE: u32 = 8;
const GET: u32 = 10;
const GET_ATTRIBUTES: u32 = 11;
const ACTIVE: u32 = 2;
const REPLACED_OBJECT_LINK: u32 = 0x107;

mod tag {
    pub const ATTRIBUTE: u8 = 0x08;
    pub const ATTRIBUTE_NAME: u8 = 0x0a;
    pub const ATTRIBUTE_VALUE: u8 = 0x0b;
    pub const AUTHENTICATION: u8 = 0x0c;
    pub const BATCH_COUNT: u8 = 0x0d;
    pub const BATCH_ITEM: u8 = 0x0f;
    pub const CREDENTIAL: u8 = 0x23;
    pub const CREDENTIAL_TYPE: u8 = 0x24;
    pub const CREDENTIAL_VALUE: u8 = 0x25;
    pub const KEY_BLOCK: u8 = 0x40;
    pub const KEY_MATERIAL: u8 = 0x43;
    pub const KEY_VALUE: u8 = 0x45;
    pub const LINK_TYPE: u8 = 0x4b;
    pub const NAME_TYPE: u8 = 0x54;
    pub const NAME_VALUE: u8 = 0x55;
    pub const OPERATION: u8 = 0x5c;
    pub const VERSION: u8 = 0x69;
    pub const MAJOR: u8 = 0x6a;
    pub const MINOR: u8 = 0x6b;
    pub const REQUEST_HEADER: u8 = 0x77;
    pub const REQUEST: u8 = 0x78;
    pub const REQUEST_PAYLOAD: u8 = 0x79;
    pub const RESPONSE: u8 = 0x7b;
    pub const RESPONSE_PAYLOAD: u8 = 0x7c;
    pub const REASON: u8 = 0x7e;
    pub const STATUS: u8 = 0x7f;
    pub const SECRET_DATA: u8 = 0x85;
    pub const SYMMETRIC_KEY: u8 = 0x8f;
    pub const IDENTIFIER: u8 = 0x94;
    pub const USERNAME: u8 = 0x99;
    pub const PASSWORD: u8 = 0xa1;
}
use tag::{ATTRIBUTE, ATTRIBUTE_NAME, ATTRIBUTE_VALUE, BATCH_ITEM, IDENTIFIER};

fn fetch(services: Services, name: &str) -> Result<Stored> {
    let address = services.required(&ADDRESS)?;
    if address.contains('/') || !url::is_plain(&format!("https://{}", *address)) {
        return Err(ADDRESS.unusable("is not of the form HOST or HOST:PORT"));
    }
    let certificate = services.credential_file(&CERTIFICATE)?.ok_or_else(|| CERTIFICATE.missing())?;
    // One file may hold both.
    let key = pem::private_key(services.credential_file(&KEY)?.as_ref().unwrap_or(&certificate)).ok_or_else(|| {
        failure(BadCredential, "the KMIP client has no private key in unencrypted PEM form", KEY.how_to_set())
    })?;
    let (roots, limits) = ([services.roots()?, services.certificates(&CA_FILE)?].join("\n"), services.config.limits());
    let to = TlsRequest {
        host: url::name_of(&address),
        port: address.rsplit_once(':').and_then(|(_, port)| port.parse().ok()).unwrap_or(USUAL_PORT),
        roots: roots.trim(),
        certificate: &pem::certificates(&certificate),
        key: key.expose(),
        timeout: limits.timeout,
    };
    let (header, deadline, mut attempts) = (header(services)?, services.platform.now() + limits.retry, 0);
    loop {
        let socket = services.platform.connect(&to).map_err(|cause| no_reply(services, PRODUCT, &address, cause));
        let found =
            socket.and_then(|socket| Session { services, socket, address: &address, header: &header }.read(name));
        attempts += 1;
        let pause = services.jittered(Duration::from_millis(125 << attempts))?;
        let may_pass = found.as_ref().is_err_and(|error| error.problem() == Some(Unreachable));
        if !may_pass || attempts == MOST_ATTEMPTS || services.platform.now() + pause > deadline {
            return found.map(Stored::Secret);
        }
        services.platform.sleep(pause)?;
    }
}

fn header(services: Services) -> Result<Encoded> {
    let mut items = vec![structure(tag::VERSION, &[integer(tag::MAJOR, 1), integer(tag::MINOR, 2)])];
    if let Some(user) = services.text(&USERNAME)? {
        let pair = [text(tag::USERNAME, &user), text(tag::PASSWORD, &services.required(&PASSWORD)?)];
        let credential = [enumeration(tag::CREDENTIAL_TYPE, 1), structure(tag::CREDENTIAL_VALUE, &pair)];
        items.push(structure(tag::AUTHENTICATION, &[structure(tag::CREDENTIAL, &credential)]));
    }
    items.push(integer(tag::BATCH_COUNT, 1));
    Ok(structure(tag::REQUEST_HEADER, &items))
}

struct Session<'a> {
    services: Services<'a>,
    socket: Box<dyn Socket + 'a>,
    address: &'a Text,
    header: &'a Encoded,
}

impl Session<'_> {
    fn read(&mut self, name: &str) -> Result<Secret> {
        let name = structure(ATTRIBUTE_VALUE, &[text(tag::NAME_VALUE, name), enumeration(tag::NAME_TYPE, 1)]);
        let matches = self.call(LOCATE, structure(ATTRIBUTE, &[text(ATTRIBUTE_NAME, "Name"), name]), &|payload| {
            payload.all(IDENTIFIER)?.iter().map(|id| Some(text(IDENTIFIER, id.text()?))).collect::<Option<Vec<_>>>()
        })?;
        let [id] = &matches[..] else {
            return Err(match matches.len() {
                0 => self.refusal(1),
                _ => self.problem(MissingKey, "has several keys of this name", "give the right one a name of its own"),
            });
        };
        let (state, replaces_another) = self.call(GET_ATTRIBUTES, id.clone(), &|payload| {
            let all = payload.all(ATTRIBUTE)?;
            let values = |name| {
                let is_named = move |item: &&Item| item.at(&[ATTRIBUTE_NAME]).and_then(Item::text) == Some(name);
                all.iter().filter(is_named).filter_map(|item| item.at(&[ATTRIBUTE_VALUE]))
            };
            let mut links = values("Link").filter_map(|link| link.at(&[tag::LINK_TYPE])?.enumeration());
            Some((values("State").next()?.enumeration()?, links.any(|kind| kind == REPLACED_OBJECT_LINK)))
        })?;
        if state != ACTIVE {
            return Err(self.problem(DisabledKey, "has the key, but it is not active", "activate it on the server"));
        }
        // Re-Key moves the name to other bytes, under which existing FF1 tokens would reveal wrong values.
        if replaces_another {
            let remedy = "name the earlier key, which existing tokens need; for new data, make a key of its own";
            return Err(self.problem(DisabledKey, "has replaced the key of this name with another", remedy));
        }
        self.call(GET, id.clone(), &|payload| {
            let material = |object| payload.at(&[object, tag::KEY_BLOCK, tag::KEY_VALUE, tag::KEY_MATERIAL])?.bytes();
            let bare = |key| Secret::from(["hex:", &Text::new(hex::encode(key))].concat());
            material(tag::SYMMETRIC_KEY).map(bare).or_else(|| material(tag::SECRET_DATA).map(Secret::from))
        })
    }

    /// What `read` finds in the payload of the reply.
    fn call<T>(&mut self, operation: u32, argument: Encoded, read: &dyn Fn(Item) -> Option<T>) -> Result<T> {
        let item = [enumeration(tag::OPERATION, operation), structure(tag::REQUEST_PAYLOAD, &[argument])];
        let head =
            self.exchange(&structure(tag::REQUEST, &[self.header.clone(), structure(BATCH_ITEM, &item)]), ttlv::HEAD)?;
        let length = ttlv::length_after(head.expose(), tag::RESPONSE).filter(|&length| length <= LARGEST_INPUT);
        let reply = self.exchange(&[], length.ok_or_else(|| self.unexpected())?)?;
        let field = |tag| Item::of(reply.expose()).at(&[BATCH_ITEM, tag]);
        match field(tag::STATUS).and_then(Item::enumeration) {
            // A server may leave out an empty payload.
            Some(0) => read(field(tag::RESPONSE_PAYLOAD).unwrap_or(Item::of(&[]))).ok_or_else(|| self.unexpected()),
            Some(_) => Err(self.refusal(field(tag::REASON).and_then(Item::enumeration).unwrap_or_default())),
            None => Err(self.unexpected()),
        }
    }

    fn exchange(&mut self, request: &[u8], count: usize) -> Result<Secret> {
        let failed = |cause: NoReply| no_reply(self.services, PRODUCT, self.address, cause);
        self.socket.exchange(request, count).map_err(failed)
    }

    /// The server's own message is never shown, since it could quote what was sent.
    fn refusal(&self, reason: u32) -> Error {
        let (problem, what, remedy) = match reason {
            1 => (MissingKey, "shows this client no key of this name", "check the name, and who owns the key"),
            3 => (BadCredential, "rejected the credential", "register the certificate there; check kmip.username"),
            12 | 0x16 | 0x17 => {
                (MissingRole, "does not give this client the key", "grant it Get, and make the key exportable")
            }
            13 => (DisabledKey, "has the key archived", "recover it on the server"),
            _ => (Unreachable, "refused the request", "check the server's log, and that it speaks KMIP 1.2"),
        };
        self.problem(problem, &format!("{what} (reason {reason})"), remedy)
    }

    fn unexpected(&self) -> Error {
        let remedy = "check that the port is KMIP's, and that the name is that of an AES key or of secret data";
        self.problem(Unreachable, "gave a reply of an unexpected form", remedy)
    }

    fn problem(&self, problem: ServiceProblem, what: &str, remedy: &str) -> Error {
        failure(problem, format!("{PRODUCT} at {} {what}", **self.address), remedy)
    }
}
