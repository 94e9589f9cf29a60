//! `gs://BUCKET/PATH`.

use std::sync::Arc;

use cellveil_host::Cellveil;
use object_store::gcp::{GcpCredential, GcpSigningCredential, GoogleCloudStorageBuilder};
use object_store::{ObjectStore, StaticCredentialProvider};
use reqwest::Url;

use super::address::{Address, read_bucket};
use super::transport::{Link, text_of, url_of};
use super::{Blocks, Cloud, Remedies, resumable};
use crate::error::Result;

pub static CLOUD: Cloud = Cloud {
    name: "Cloud Storage",
    scheme: "gs://",
    form: "write gs://BUCKET/PATH",
    read_authority: read_bucket,
    endpoint,
    store,
    begin: resumable::begin,
    // A resumable upload takes any number, one after the other.
    blocks: Blocks { bytes: 8 << 20, of_a_size: usize::MAX, in_flight: 1 },
    remedies: Remedies {
        credential: "check GOOGLE_APPLICATION_CREDENTIALS or run `gcloud auth application-default login`, and check the clock",
        role: "grant roles/storage.objectViewer to read, or roles/storage.objectUser to write",
        network: "run inside the project's VPC Service Controls perimeter, or add an ingress rule",
    },
};

fn endpoint(_: &Address, cellveil: &Cellveil) -> Result<Url> {
    url_of(cellveil.gcp_storage_endpoint()?.as_deref().unwrap_or("https://storage.googleapis.com"))
}

fn store(address: &Address, link: &Link) -> Result<Arc<dyn ObjectStore>> {
    let sign_in = |cellveil: &Cellveil, url: &str| Ok(GcpCredential { bearer: text_of(cellveil.gcp_token(url)?) });
    // No URL is ever signed, but without this the crate would keep a metadata address at hand for it.
    let no_signer = GcpSigningCredential { email: String::new(), private_key: None };
    let builder = GoogleCloudStorageBuilder::new()
        .with_bucket_name(&address.authority)
        .with_base_url(link.base())
        .with_credentials(link.credentials(sign_in))
        .with_signing_credentials(Arc::new(StaticCredentialProvider::new(no_signer)))
        .with_http_connector(link.clone())
        .with_retry(link.retry());
    Link::started(builder.build())
}
