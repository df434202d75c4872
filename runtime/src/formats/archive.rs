//! The files of a zip archive, and which of them is the graph.

use super::fault::shown;
use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive, ZipFileHeaderRecord, ZipSliceArchive};
use std::fmt::Display;
use std::io::Read;

pub(super) struct Member<'a> {
    archive: &'a ZipSliceArchive<&'a [u8]>,
    header: ZipFileHeaderRecord<'a>,
}

impl Member<'_> {
    pub fn path(&self) -> String {
        String::from_utf8_lossy(self.header.file_path().as_bytes()).into_owned()
    }

    /// It fails at the end if the size or the checksum is wrong.
    pub fn reader(&self) -> Result<impl Read + '_, String> {
        let refusal =
            |how: &str| Err(format!("`{}` in this zip file is {how}; unpack it first", shown(self.path().as_bytes())));
        let entry = self.archive.get_entry(self.header.wayfinder()).map_err(damaged)?;
        let unpacked: Box<dyn Read> = match self.header.compression_method() {
            _ if self.header.flags().is_encrypted() => return refusal("encrypted"),
            CompressionMethod::STORE => Box::new(entry.data()),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(entry.data())),
            other => return refusal(&format!("packed with {}", other.name().unwrap_or("an unknown method"))),
        };
        Ok(entry.verifying_reader(unpacked))
    }

    /// Folders, hidden files and descriptions.
    fn is_beside_the_point(&self) -> bool {
        let path = self.path();
        let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
        name.is_empty()
            || path.starts_with("__MACOSX/")
            || [".", "readme", "license", "licence"].iter().any(|start| name.starts_with(start))
            || [".html", ".md", ".pdf", ".png", ".bib"].iter().any(|end| name.ends_with(end))
    }
}

pub(super) struct Archive<'a>(ZipSliceArchive<&'a [u8]>);

fn damaged(cause: impl Display) -> String {
    format!("this zip file is cut short or damaged: {cause}")
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, String> {
        ZipArchive::from_slice(bytes).map(Self).map_err(damaged)
    }

    pub fn members(&self) -> Result<Vec<Member<'_>>, String> {
        let members = self.0.entries().map(|header| header.map(|header| Member { archive: &self.0, header }));
        let members = Result::<Vec<_>, _>::from_iter(members).map_err(damaged)?;
        if (members.len() as u64) < self.0.entries_hint() {
            return Err(damaged("its directory lacks files"));
        }
        Ok(members)
    }

    /// The one file of data, if it can be unpacked.
    pub fn graph_file(&self) -> Result<Member<'_>, String> {
        let mut files = self.members()?;
        files.retain(|file| !file.is_beside_the_point());
        if files.len() > 1 {
            let [first, second] = [0, 1].map(|index| shown(files[index].path().as_bytes()));
            return Err(format!(
                "this zip file has {} files, such as `{first}` and `{second}`; unpack the one with the graph",
                files.len()
            ));
        }
        let file = files.pop().ok_or("this zip file has no data in it")?;
        file.reader()?;
        Ok(file)
    }
}
