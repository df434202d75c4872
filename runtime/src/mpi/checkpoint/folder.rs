//! The files of `FALCON_CHECKPOINT`. Each rank has its own, so the folder need not be shared.
//!
//! A file is named `LOOP-ROUND-RANK.fstate`. It holds [`MAGIC`], a [`Header`], the state, and a CRC-32 of all that. A round
//! counts only if every rank has its file.

use crate::ranks::{self, CONTROL, Wire};
use crate::system::Draft;
use crate::{settings, stop};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;

const MAGIC: &[u8] = b"falcon state 1\n";

/// The fingerprints of the program and of its arguments, and the number of ranks; then [`Saved::fingerprints`].
type Header = ([u64; 3], [u64; 2]);

pub(super) struct Saved {
    pub round: u64,
    pub fingerprints: [u64; 2],
    pub bytes: Vec<u8>,
}

pub(super) struct Folder {
    path: PathBuf,
    identity: [u64; 3],
    /// This rank's files, each as its loop and round.
    files: Vec<(u64, u64)>,
    /// For each loop, the last round that all ranks had when the program started.
    resumable: BTreeMap<u64, u64>,
}

fn parsed(name: &str) -> Option<(u64, u64)> {
    let [own, round, rank] = Vec::from_iter(name.strip_suffix(".fstate")?.split('-'))[..] else { return None };
    (rank.parse() == Ok(ranks::rank())).then_some((u64::from_str_radix(own, 16).ok()?, round.parse().ok()?))
}

impl Folder {
    /// Stops the program if the folder has the state of another run.
    pub fn open(program: u64, arguments: u64) -> Self {
        let path = settings::checkpoint_folder().unwrap_or_default();
        let (identity, files, resumable) = ([program, arguments, ranks::count() as u64], Vec::new(), BTreeMap::new());
        let mut folder = Self { path, identity, files, resumable };
        let entries = fs::create_dir_all(&folder.path).and_then(|()| fs::read_dir(&folder.path));
        let entries = entries.unwrap_or_else(|cause| folder.cannot("use", cause)).flatten();
        folder.files = entries.filter_map(|entry| parsed(entry.file_name().to_str()?)).collect();
        folder.files.iter().for_each(|&file| folder.check_identity(file));

        let mut counts = BTreeMap::<(u64, u64), usize>::new();
        ranks::each_list(CONTROL, folder.files.clone())
            .flatten()
            .for_each(|file| *counts.entry(file).or_default() += 1);
        folder.resumable.extend(counts.into_iter().filter(|&(_, count)| count == ranks::count()).map(|(file, _)| file));
        // A round that only some ranks had saved must not be completed by another run's.
        let resumable = folder.resumable.clone();
        folder.remove(|name, round| resumable.get(&name) != Some(&round));
        folder
    }

    fn file(&self, (name, round): (u64, u64)) -> PathBuf {
        self.path.join(format!("{name:016x}-{round}-{}.fstate", ranks::rank()))
    }

    fn cannot(&self, verb: &str, cause: io::Error) -> ! {
        stop::error(format_args!("{}: cannot {verb} FALCON_CHECKPOINT: {cause}", self.path.display()))
    }

    pub fn refusal(&self, what: &str) -> String {
        let path = self.path.display();
        format!(
            "{path} holds the state of {what}; set FALCON_CHECKPOINT to another folder, or empty this one to start afresh"
        )
    }

    fn check_identity(&self, file: (u64, u64)) {
        let mut start = Vec::new();
        let opened = File::open(self.file(file));
        let read = opened.and_then(|it| it.take((MAGIC.len() + Header::BYTES) as u64).read_to_end(&mut start));
        read.unwrap_or_else(|cause| self.cannot("read", cause));
        let header = start.strip_prefix(MAGIC).filter(|rest| rest.len() == Header::BYTES);
        let what = match header.map(|mut bytes| Header::read(&mut bytes).0) {
            Some(identity) if identity == self.identity => return,
            None => "another version of falconc, or a damaged one".to_owned(),
            Some([program, ..]) if program != self.identity[0] => {
                "another program, or another build of this one".to_owned()
            }
            Some([_, _, count]) if count != self.identity[2] => format!("a run on {count} ranks"),
            Some(_) => "a run with other arguments".to_owned(),
        };
        stop::error(self.refusal(&what))
    }

    pub fn read(&mut self, name: u64) -> Option<Saved> {
        let round = self.resumable.remove(&name).filter(|&round| self.files.contains(&(name, round)))?;
        let mut bytes = fs::read(self.file((name, round))).unwrap_or_else(|cause| self.cannot("read", cause));
        let (start, checksum) = (MAGIC.len() + Header::BYTES, bytes.split_off(bytes.len() - u32::BYTES));
        if bytes.len() < start || checksum != crc32fast::hash(&bytes).to_le_bytes() {
            stop::error(self.refusal("this run, but a file of it is damaged"));
        }
        let (_, fingerprints) = Header::read(&mut &bytes[MAGIC.len()..]);
        bytes.drain(..start);
        Some(Saved { round, fingerprints, bytes })
    }

    pub fn write(&mut self, name: u64, Saved { round, fingerprints, bytes }: &Saved) {
        let (start, mut checksum) =
            ([MAGIC, &ranks::encoded([(self.identity, *fingerprints)])].concat(), crc32fast::Hasher::new());
        [&start, bytes].into_iter().for_each(|part| checksum.update(part));
        let write = |mut draft: Draft| {
            [&start[..], bytes, &checksum.finalize().to_le_bytes()]
                .into_iter()
                .try_for_each(|part| draft.write_all(part))?;
            draft.commit()
        };
        Draft::create(&self.file((name, *round)))
            .and_then(write)
            .unwrap_or_else(|cause| self.cannot("write to", cause));
        self.files.push((name, *round));
    }

    /// Removes this rank's files whose loop and round pass the test. One that stays behind does no harm.
    pub fn remove(&mut self, is_done_with: impl Fn(u64, u64) -> bool) {
        let done = Vec::from_iter(self.files.extract_if(.., |&mut (name, round)| is_done_with(name, round)));
        done.into_iter().for_each(|file| _ = fs::remove_file(self.file(file)));
    }
}
