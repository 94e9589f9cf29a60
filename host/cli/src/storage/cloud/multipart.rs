//! An upload in parts, as Azure and S3 have it, whose commit holds only if nobody else has written the blob.

use async_trait::async_trait;
use object_store::{
    Attribute, Attributes, HeaderValue, MultipartUpload, ObjectMeta, PutMultipartOptions, PutPayload, PutResult,
    UploadPart,
};
use reqwest::header::{HeaderName, IF_MATCH, IF_NONE_MATCH};

use super::transport::CONDITION;
use super::{Blob, MARK};
use crate::error::{Error, Result};

#[derive(Debug)]
struct Conditional {
    parts: Box<dyn MultipartUpload>,
    condition: (HeaderName, HeaderValue),
}

pub fn begin(blob: &Blob, mark: &str, replaces: Option<&ObjectMeta>) -> Result<Box<dyn MultipartUpload>> {
    let condition = match replaces.and_then(|old| old.e_tag.as_deref()).map(HeaderValue::from_str) {
        Some(tag) => (IF_MATCH, tag.map_err(|_| Error::internal("a blob's tag is not a header"))?),
        None => (IF_NONE_MATCH, HeaderValue::from_static("*")),
    };
    let attributes = Attributes::from_iter([(Attribute::Metadata(MARK.into()), mark.to_owned())]);
    let options = PutMultipartOptions { attributes, ..Default::default() };
    let parts = blob.wait(blob.store().put_multipart_opts(&blob.address.path, options));
    Ok(Box::new(Conditional { parts: parts.map_err(|cause| blob.failure("write it", &cause))?, condition }))
}

#[async_trait]
impl MultipartUpload for Conditional {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        self.parts.put_part(data)
    }

    async fn complete(&mut self) -> object_store::Result<PutResult> {
        CONDITION.scope(self.condition.clone(), self.parts.complete()).await
    }

    async fn abort(&mut self) -> object_store::Result<()> {
        self.parts.abort().await
    }
}
