//! Runs a job over a file or a folder of part files, and publishes the result only if all of it is sound.

use std::io::Write;
use std::path::Path;

use cellveil_host::os;
use indicatif::ProgressBar;

use crate::cells::{Run, Tally};
use crate::error::{Error, Result};
use crate::formats::{Format, ReadOptions, Sample, rules_ending_in_key};
use crate::job::{Job, Totals};
use crate::records::{self, Sealed, Shelf};
use crate::storage::{Folder, FolderOutput, Input, Lock, Output, Place, Privacy};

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

    /// `rejects` is a file or a folder like the input. It is published first, so that no row is ever missing.
    pub fn rewrite(
        &self,
        run: &Run,
        destination: &Place,
        rejects: Option<&Place>,
        progress: &ProgressBar,
    ) -> Result<Totals> {
        let privacy = if run.action.makes_tokens() { Privacy::Ordinary } else { Privacy::OwnerOnly };
        let in_place = self.is_replaced_by(destination);
        let refuse_if_changed = self.watch(destination)?;
        let Some(folder) = &self.folder else {
            let (mut output, mut record, mut is_text) = (Output::create(destination, privacy)?, None, false);
            let aside = rejects.map(|place| Output::create(place, Privacy::OwnerOnly));
            let mut aside = aside.transpose().map_err(Error::of_rejects)?;
            let mut totals = self.total(run, progress, |job, input, format, _| {
                rejects.map_or(Ok(()), |place| refuse_conversion(format, place)).map_err(Error::of_rejects)?;
                job.replace_rejects(aside.take());
                if in_place {
                    output.compression = input.compression;
                } else {
                    refuse_conversion(format, destination)?;
                }
                let tally;
                (tally, record) = self.rewrite_file(job, input, format, &mut output)?;
                aside = job.replace_rejects(None);
                is_text = format != Format::Parquet;
                Ok(tally)
            })?;
            refuse_if_changed()?;
            aside.map_or(Ok(()), Output::commit)?;
            if is_text && output.is_stored() && (run.is_strict() || destination.path().is_some()) {
                totals.warnings.extend(records::publish(output, destination, record, privacy)?);
                return Ok(totals);
            }
            let is_redirected = destination.is_standard()
                && os::real_path(Path::new(os::STANDARD_OUTPUT)).is_ok_and(|path| path.is_file());
            if is_text && is_redirected && run.is_strict() && run.action.makes_tokens() {
                totals.note("standard output gets no record of how it was protected; -o FILE writes one".to_owned());
            }
            return output.commit().map(|()| totals);
        };
        let mut outputs = FolderOutput::create(folder, destination, privacy)?;
        let aside = rejects.map(|place| FolderOutput::create(folder, place, Privacy::OwnerOnly));
        let mut aside = aside.transpose().map_err(Error::of_rejects)?;
        let mut totals = self.total(run, progress, |job, input, format, part| {
            let mut rejects = aside.as_ref().map(|aside| aside.start(part)).transpose()?;
            rejects.iter_mut().for_each(|rejects| rejects.compression = input.compression);
            job.replace_rejects(rejects);
            let mut output = outputs.start(part)?;
            output.compression = input.compression;
            let (tally, record) = self.rewrite_file(job, input, format, &mut output)?;
            let rejects = job.replace_rejects(None).filter(|_| tally.as_ref().is_some_and(|tally| tally.rejected > 0));
            aside.as_mut().zip(rejects).map_or(Ok(()), |(aside, rejects)| aside.finish(rejects))?;
            if let Some(record) = record {
                let mut beside = outputs.start(&records::path_beside(part))?;
                beside.write_all(&records::to_bytes(vec![record]))?;
                outputs.finish(beside)?;
            }
            outputs.finish(output).map(|()| tally)
        })?;
        refuse_if_changed()?;
        aside.map(FolderOutput::commit).transpose()?;
        outputs.commit()?.into_iter().for_each(|note| totals.note(note));
        Ok(totals)
    }

    /// Also gives the record that belongs beside the output.
    fn rewrite_file(
        &self,
        job: &mut Job,
        input: Input,
        format: Format,
        output: &mut Output,
    ) -> Result<(Option<Tally>, Option<Sealed>)> {
        if job.is_strict() && format != Format::Parquet && output.is_stored() {
            job.start_digest();
        }
        let mut tally = format.rewrite(input, self.options, job, output)?;
        if let Some(tally) = tally.as_mut().filter(|_| format != Format::Parquet && job.names_protected()) {
            tally.notes.extend(job.record_of_others().notes_on_leaving());
        }
        let record = tally.as_ref().map(|tally| job.seal(tally)).transpose()?;
        Ok((tally, record.flatten()))
    }

    /// Gives a check to run just before `destination` is published. From then until the check is dropped, no other
    /// run can replace the input.
    pub fn watch(&self, destination: &Place) -> Result<impl Fn() -> Result<()> + use<'a>> {
        let (place, options, in_place) = (self.place, self.options, self.is_replaced_by(destination));
        // A folder of blobs is never replaced, and `FolderOutput` says so.
        let in_place = in_place && (self.folder.is_none() || place.path().is_some());
        let stamps = if in_place { self.stamps()? } else { Vec::new() };
        let is_redirected = place.is_standard()
            && (destination.is_file_on_standard_input() || destination.has_replaced_standard_input());
        if in_place || is_redirected {
            Lock::require_for(destination)?;
        }
        let (destination, lock) = (destination.clone(), std::cell::Cell::new(None));
        Ok(move || {
            if in_place || is_redirected {
                lock.set(Some(Lock::for_replacing(&destination)?));
            }
            if is_redirected && destination.has_replaced_standard_input()
                || in_place && Self::open(place, options)?.stamps()? != stamps
            {
                let message = "the input changed during the run, and replacing it would lose that change";
                let remedy = "wait until nothing writes to it, then run the command again";
                return Err(Error::input(message, remedy).in_file(&destination));
            }
            Ok(())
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
    pub fn try_out(&self, run: &Run, progress: &ProgressBar) -> Result<Totals> {
        self.total(run, progress, |job, input, format, _| {
            format.rewrite(input, self.options, job, &mut Output::discard())
        })
    }

    pub fn sample(&self) -> Result<Sample> {
        let (mut sample, mut rows) = (Sample::default(), 0);
        self.for_each_file(&ProgressBar::hidden(), |input, format, _| {
            format.sample(input, self.options, &mut sample).map(|()| rows += std::mem::take(&mut sample.rows))
        })?;
        sample.rows = rows;
        Ok(sample)
    }

    fn total(
        &self,
        run: &Run,
        progress: &ProgressBar,
        mut rewrite: impl FnMut(&mut Job, Input, Format, &Path) -> Result<Option<Tally>>,
    ) -> Result<Totals> {
        run.check_partitions(self.partition_columns()).map_err(|error| error.in_file(self.place))?;
        let (mut totals, mut shelf, mut files, mut has_header) = (Totals::default(), Shelf::default(), 0, false);
        let rules_for_keys = self.folder.as_ref().map(|_| self.rules_for_keys(run)).transpose()?;
        self.for_each_file(progress, |input, format, part| {
            let (name, mut job) = (input.name.clone(), Job::new(run, self.files() > 1));
            job.rules_for_keys.clone_from(&rules_for_keys);
            if format != Format::Parquet {
                let place = self.folder.as_ref().map_or(Ok(self.place.clone()), |folder| folder.place(part))?;
                job.recall(shelf.find(&place, input.head())?);
            }
            has_header = matches!(format, Format::Csv | Format::Tsv | Format::Parquet);
            if !has_header {
                job.expect_paths().map_err(|error| error.in_file(&name))?;
            }
            let Some(tally) = rewrite(&mut job, input, format, part)? else { return Ok(()) };
            files += 1;
            totals.add_file(&job, tally, &name)
        })?;
        let name = if self.place.is_standard() { "standard input".to_owned() } else { self.place.to_string() };
        if files == 0 || (totals.rows == 0 && !has_header) {
            return Err(empty().in_file(name));
        }
        totals.conclude(run, files).map(|()| totals).map_err(|error| error.in_file(name))
    }

    /// A rule must mean the same in every part, so this is settled before the first.
    fn rules_for_keys(&self, run: &Run) -> Result<Vec<String>> {
        let mut rules = rules_ending_in_key(&Job::new(run, true));
        if !rules.is_empty() {
            let look = |input, format: Format, _: &Path| format.look_for_members(input, self.options, &mut rules);
            self.for_each_file(&ProgressBar::hidden(), look)?;
        }
        Ok(rules)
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
