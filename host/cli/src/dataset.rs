//! Runs a job over a file or a folder of part files, and publishes the result only if all of it is sound.

use std::path::Path;

use indicatif::ProgressBar;

use crate::cells::{Action, Job, Tally};
use crate::error::{Error, Result};
use crate::formats::{Format, ReadOptions, Sample};
use crate::names;
use crate::report::{count, printable};
use crate::storage::{Folder, FolderOutput, Input, Output, Place, Privacy};

/// Formats that people hope `-o` converts to.
const FOREIGN_EXTENSIONS: [&str; 7] = ["xlsx", "xls", "zip", "bz2", "xz", "avro", "orc"];

pub struct Dataset<'a> {
    place: &'a Place,
    options: &'a ReadOptions,
    pub folder: Option<Folder>,
}

impl<'a> Dataset<'a> {
    pub fn open(place: &'a Place, options: &'a ReadOptions) -> Result<Self> {
        Ok(Self { place, options, folder: Folder::list(place)? })
    }

    pub fn files(&self) -> usize {
        self.folder.as_ref().map_or(1, |folder| folder.parts.len())
    }

    /// The size as stored, where it is known.
    pub fn bytes(&self) -> Option<u64> {
        match &self.folder {
            Some(folder) => Some(folder.bytes),
            None => self.place.size(),
        }
    }

    pub fn partition_columns(&self) -> &[String] {
        self.folder.as_ref().map_or(&[], |folder| &folder.partition_columns)
    }

    pub fn rewrite(&self, job: &Job, destination: &Place, progress: &ProgressBar) -> Result<Tally> {
        let privacy = if job.action.makes_tokens() { Privacy::Ordinary } else { Privacy::OwnerOnly };
        let in_place = self.is_replaced_by(destination);
        let refuse_if_changed = self.watch(destination)?;
        let Some(folder) = &self.folder else {
            let mut output = Output::create(destination, privacy)?;
            let tally = self.tally(job, progress, |input, format, _| {
                if in_place {
                    output.compression = input.compression;
                } else {
                    refuse_conversion(format, destination)?;
                }
                format.rewrite(input, self.options, job, &mut output)
            })?;
            refuse_if_changed()?;
            return output.commit().map(|()| tally);
        };
        let mut outputs = FolderOutput::create(folder, destination, privacy)?;
        let mut tally = self.tally(job, progress, |input, format, part| {
            let mut output = outputs.start(part)?;
            output.compression = input.compression;
            let tally = format.rewrite(input, self.options, job, &mut output)?;
            outputs.finish(output).map(|()| tally)
        })?;
        refuse_if_changed()?;
        tally.notes.extend(outputs.commit()?);
        Ok(tally)
    }

    /// Gives a check to run just before `destination` is published.
    pub fn watch(&self, destination: &Place) -> Result<impl Fn() -> Result<()> + use<'a>> {
        let (place, options, in_place) = (self.place, self.options, self.is_replaced_by(destination));
        // A folder of blobs is never replaced, and `FolderOutput` says so.
        let in_place = in_place && (self.folder.is_none() || place.path().is_some());
        let stamps = if in_place { self.stamps()? } else { Vec::new() };
        Ok(move || match in_place && Self::open(place, options)?.stamps()? != stamps {
            true => Err(Error::input(
                "the input changed during the run, and replacing it would lose that change",
                "wait until nothing writes to it, then run the command again",
            )
            .in_file(place)),
            false => Ok(()),
        })
    }

    pub fn is_replaced_by(&self, destination: &Place) -> bool {
        destination.replaces(self.place)
    }

    fn stamps(&self) -> Result<Vec<String>> {
        match &self.folder {
            Some(folder) => {
                folder.parts.iter().chain(&folder.left_out).map(|part| folder.place(part)?.stamp()).collect()
            }
            None => Ok(vec![self.place.stamp()?]),
        }
    }

    /// Does all the work of `rewrite`, and keeps none of it.
    pub fn try_out(&self, job: &Job, progress: &ProgressBar) -> Result<Tally> {
        self.tally(job, progress, |input, format, _| format.rewrite(input, self.options, job, &mut Output::discard()))
    }

    pub fn sample(&self) -> Result<Sample> {
        let mut sample = Sample::default();
        self.for_each_file(&ProgressBar::hidden(), |input, format, _| match sample.is_full() {
            true => {
                sample.may_lack_columns = true;
                Ok(())
            }
            false => format.sample(input, self.options, &mut sample),
        })?;
        Ok(sample)
    }

    fn tally(
        &self,
        job: &Job,
        progress: &ProgressBar,
        mut rewrite: impl FnMut(Input, Format, &Path) -> Result<Option<Tally>>,
    ) -> Result<Tally> {
        self.refuse_partition_columns(job)?;
        let (mut total, mut unmatched) = (None, Vec::new());
        self.for_each_file(progress, |input, format, part| {
            let name = input.name.clone();
            if let Some(tally) = rewrite(input, format, part)? {
                if job.action == Action::Protect && tally.rows > 0 && !tally.columns.iter().any(|column| column.found) {
                    unmatched.push(printable(&name));
                }
                total.get_or_insert_with(|| Tally::new(job.rules.len())).add_file(tally, &name);
            }
            Ok(())
        })?;
        let name = if self.place.is_standard() { "standard input".to_owned() } else { self.place.to_string() };
        let mut total = total.ok_or_else(|| empty().in_file(&name))?;
        if let Some(first) = unmatched.first() {
            let files = count(unmatched.len() as u64, "file");
            total.notes.push(format!("no path matches in {files}, such as {first}, so nothing there is protected"));
        }
        match job.check_all_found(&total) {
            Err(_) if total.rows == 0 => Err(empty().in_file(name)),
            found => found.map(|()| total).map_err(|error| error.in_file(name)),
        }
    }

    /// `visit` also gets the file's path within the folder.
    fn for_each_file(
        &self,
        progress: &ProgressBar,
        mut visit: impl FnMut(Input, Format, &Path) -> Result<()>,
    ) -> Result<()> {
        let Some(folder) = &self.folder else {
            let input = Input::open(self.place, progress)?;
            let format = Format::detect(&input, self.options)?;
            return visit(input, format, Path::new(""));
        };
        let mut family = None;
        for part in &folder.parts {
            let input = Input::open(&folder.place(part)?, progress)?;
            let format = Format::detect(&input, self.options)?;
            let (expected, first) = *family.get_or_insert((format.family(), part));
            if format.family() != expected {
                let message =
                    format!("the folder mixes formats: this file is not {expected}, as {} is", first.display());
                return Err(
                    Error::input(message, "move what is not a part file out of the folder").in_file(&input.name)
                );
            }
            visit(input, format, part)?;
        }
        Ok(())
    }

    fn refuse_partition_columns(&self, job: &Job) -> Result<()> {
        let partitions: Vec<String> = self.partition_columns().iter().map(|name| names::fold(name)).collect();
        for rule in &job.rules {
            let (column, message) = match &rule.context {
                _ if partitions.contains(&names::fold(&rule.column)) => {
                    let stays = if job.action == Action::Protect { "stay readable" } else { "stay as they are" };
                    (&rule.column, format!("it is a partition column, whose values would {stays} in the folder names"))
                }
                Some(context) if partitions.contains(&names::fold(context)) => {
                    (context, "a partition column cannot be a context, as it is not in the files".to_owned())
                }
                _ => continue,
            };
            let error = Error::config(message, "write the data again, partitioned by another column");
            return Err(error.in_file(self.place).in_column(column));
        }
        Ok(())
    }
}

pub fn empty() -> Error {
    Error::input("there is no data in it", "check that the export finished")
}

fn refuse_conversion(format: Format, destination: &Place) -> Result<()> {
    let Some(extension) = destination.extension() else { return Ok(()) };
    let is_other = Format::of_extension(&extension).is_some_and(|named| named.family() != format.family());
    if is_other || FOREIGN_EXTENSIONS.contains(&extension.as_str()) {
        let message = format!("the input is {}, and the output keeps the format of the input", format.family());
        return Err(Error::usage(message, "give -o a name with the extension of that format").in_file(destination));
    }
    Ok(())
}
