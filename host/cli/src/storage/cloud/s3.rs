//! `s3://BUCKET/PATH`.

use std::sync::Arc;

use cellveil_host::Cellveil;
use object_store::ObjectStore;
use object_store::aws::{AmazonS3Builder, AwsCredential};
use reqwest::Url;

use super::address::{Address, is_name, read_bucket};
use super::transport::{Link, text_of, url_of};
use super::{Blocks, Cloud, Remedies, multipart};
use crate::error::Result;

/// Where a bucket is sought if the user has named no region.
const FIRST_REGION: &str = "us-east-1";

pub static CLOUD: Cloud = Cloud {
    name: "S3",
    scheme: "s3://",
    form: "write s3://BUCKET/PATH",
    read_authority: read_bucket,
    endpoint: |_, cellveil| endpoint(cellveil, &home_region(cellveil)),
    store,
    begin: multipart::begin,
    // An object has at most 10,000, and only the last may be smaller than this.
    blocks: Blocks { bytes: 5 << 20, of_a_size: 200, in_flight: 4 },
    remedies: Remedies {
        credential: "renew the credentials, check which profile or variables give them, and check the clock",
        role: "allow s3:ListBucket and s3:GetObject, and to write also s3:PutObject, s3:DeleteObject and \
               s3:AbortMultipartUpload; a KMS key or a VPC endpoint may have a policy of its own",
        network: "allow this network in the bucket's policy",
    },
};

fn home_region(cellveil: &Cellveil) -> String {
    cellveil.aws_region().unwrap_or_else(|_| FIRST_REGION.to_owned())
}

fn endpoint(cellveil: &Cellveil, region: &str) -> Result<Url> {
    let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
    url_of(&cellveil.aws_endpoint("s3")?.unwrap_or_else(|| format!("https://s3.{region}.{domain}")))
}

fn store(address: &Address, link: &Link) -> Result<Arc<dyn ObjectStore>> {
    // A request must go to its bucket's region, which S3 tells anyone who asks.
    let told = link.probe(&address.authority, "x-amz-bucket-region").filter(|region| is_name(region, "-"));
    let region = told.unwrap_or_else(|| home_region(&link.cellveil));
    let link = link.moved_to(endpoint(&link.cellveil, &region)?);
    let sign_in = |cellveil: &Cellveil, _: &str| {
        let found = cellveil.aws_credentials()?;
        Ok(AwsCredential { key_id: found.key_id, secret_key: text_of(found.secret), token: found.token.map(text_of) })
    };
    let builder = AmazonS3Builder::new()
        .with_bucket_name(&address.authority)
        .with_region(region)
        .with_endpoint(link.base())
        .with_disable_bulk_delete(true)
        .with_credentials(link.credentials(sign_in))
        .with_http_connector(link.clone())
        .with_retry(link.retry());
    Link::started(builder.build())
}
