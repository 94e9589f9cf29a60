//! Converts a file or a folder of part files, and publishes all of the result or none of it.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use indicatif::ProgressBar;

use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::formats::parquet::encryption::{Outcome, external_path};
use crate::formats::parquet::{distrusting, require_binary};
use crate::storage::{FolderOutput, Input, Output, Place, Privacy, Seekable};

#[derive(Default)]
pub struct Total {
    pub files: u64,
    pub rows: u64,
    pub columns: BTreeSet<(String, Option<String>)>,
    pub warnings: BTreeSet<String>,
}

impl Total {
    /// Gives back the file's key material.
    fn add(&mut self, outcome: Outcome) -> Option<String> {
        self.files += 1;
        self.rows += outcome.rows;
        self.columns.extend(outcome.columns);
        self.warnings.extend(outcome.warnings);
        outcome.material
    }
}

/// Opens a file for `work`, and names it in any error.
pub fn with_file<T>(place: &Place, progress: &ProgressBar, work: impl FnOnce(Seekable) -> Result<T>) -> Result<T> {
    let input = Input::open(place, progress)?;
    let name = input.name.clone();
    input.into_seekable().and_then(|file| distrusting(|| work(file))).map_err(|error| error.in_file(name))
}

pub fn convert(
    (mut dataset, input): (Dataset, &Place),
    (destination, privacy): (&Place, Privacy),
    progress: &ProgressBar,
    convert: impl Fn(Seekable, &Place, &mut Output) -> Result<Outcome>,
) -> Result<Total> {
    let refuse_if_changed = dataset.watch(destination)?;
    let mut total = Total::default();
    let Some(folder) = &mut dataset.folder else {
        let mut output = Output::create(destination, privacy)?;
        require_binary(&output)?;
        let material = total.add(with_file(input, progress, |file| convert(file, input, &mut output))?);
        refuse_if_changed()?;
        match material {
            Some(material) => commit_with_material(output, destination, &material)?,
            None => output.commit()?,
        }
        total.warnings.extend(stale_checksum(destination));
        return Ok(total);
    };

    // Decrypting uses up the old material, and a file that was plain never had any.
    let materials: BTreeSet<PathBuf> = folder.parts.iter().map(|part| external_path(part)).collect();
    folder.left_out.retain(|path| !materials.contains(path));
    let mut outputs = FolderOutput::create(folder, destination, privacy)?;
    for part in &folder.parts {
        let (place, mut output) = (folder.place(part)?, outputs.start(part)?);
        let material = total.add(with_file(&place, progress, |file| convert(file, &place, &mut output))?);
        outputs.finish(output)?;
        if let Some(material) = material {
            let mut output = outputs.start(&external_path(part))?;
            output.write_all(material.as_bytes())?;
            outputs.finish(output)?;
        }
    }
    refuse_if_changed()?;
    total.warnings.extend(outputs.commit()?);
    Ok(total)
}

fn stale_checksum(destination: &Place) -> Option<String> {
    let path = destination.path()?;
    let checksum = path.with_file_name(format!(".{}.crc", path.file_name()?.display()));
    checksum
        .exists()
        .then(|| format!("remove {}, or Spark will refuse the new file for its old checksum", checksum.display()))
}

/// Where the material of a single output goes. Two files cannot be replaced in one step, so that name must be free.
pub fn free_material_place(destination: &Place) -> Result<Place> {
    if destination.is_standard() || destination.path().is_some_and(cellveil_host::os::is_stream) {
        return Err(Error::usage(
            "external key material lies beside a local file or a blob",
            "give -o the path of a file",
        ));
    }
    let place = destination.renamed(external_path(destination.name()))?;
    if place.exists()? {
        let message = "this key material exists, and the file that it belongs to could not be read without it";
        let remedy = "write to another name, or remove it once no copy of that file is needed";
        return Err(Error::usage(message, remedy).in_file(place));
    }
    Ok(place)
}

/// The material comes first, so that the data never exists without it.
fn commit_with_material(output: Output, destination: &Place, material: &str) -> Result<()> {
    let place = free_material_place(destination)?;
    place.create(material.as_bytes())?;
    let before = destination.stamp().ok();
    output.commit().inspect_err(|_| {
        // A blob's commit may have landed although it failed, and would then be lost without its material.
        let is_untouched = match &before {
            Some(before) => destination.stamp().is_ok_and(|now| now == *before),
            None => destination.exists().is_ok_and(|exists| !exists),
        };
        if is_untouched {
            drop(place.remove());
        }
    })
}
