//! Bad files give their line and the cause, and never a panic.

use super::round_trips::saved;
use super::{BANNER, assert_refused, read, read_with};
use falcon_tests::files::{as_galois, as_gap, check_any_bytes, load, read_as};
use falcon_tests::graphs::TestGraph;

#[test]
fn a_broken_file_gives_its_line_and_the_cause() {
    let matrix = |rest: &str| format!("{BANNER} {rest}");
    let cases = [
        (
            matrix("pattern general\n3 3 2\n1 2\n"),
            "g:2: the header declares 2 edges, but the file has 1; is the file cut short?",
        ),
        (matrix("pattern general\n3 3 1\n1 2\n2 3\n"), "g:2: the header declares 1 edges, but the file has 2"),
        (matrix("pattern general\n3 3 1\n0 2\n"), "g:3: point 0 is out of range"),
        (matrix("pattern general\n2 3 1\n3 3\n"), "g:3: point 3 is out of range: the header declares 2 rows"),
        (matrix("pattern general\n3 3 1\n1 2 3\n"), "g:3: this line has 3 fields"),
        (matrix("pattern symmetric\n2 3 1\n1 2\n"), "g:2: a symmetric matrix must be square"),
        (
            matrix("integer skew-symmetric\n2 2 1\n2 1 -2147483648\n"),
            "g:3: this weight's negative does not fit in `int`",
        ),
        (matrix("complex general\n"), "g:1: cannot read `complex` matrices"),
        (matrix("pattern general\n"), "g:1: the file ends before its size line"),
        (matrix("pattern general\n9999999999 9999999999 0\n"), "g:2: 9999999999 points are too many"),
        (matrix("pattern general\n9 9 999999999999999\n"), "g:2: 9 points and 999999999999999 edges need"),
        (format!("title\n{BANNER} pattern general\n1 1 0\n"), "g:1: expected a `%%MatrixMarket` banner"),
        ("p sp 2 1\na 1 2\n".to_owned(), "g:2: expected a weight, but the line ends"),
        ("p sp 2 1\nb 1 2 3\n".to_owned(), "g:2: expected `a SOURCE TARGET WEIGHT`"),
        ("2 1\n0 2 5\n".to_owned(), "g:2: point 2 is out of range"),
        ("1 2 3\n\n2 3 4.5\n".to_owned(), "g:3: the weight `4.5` is not an integer; call setWeightType(double)"),
        ("1 2 3000000000\n".to_owned(), "g:1: the weight `3000000000` does not fit in `int`; call setWeightType(long)"),
        ("1 2 1e400\n".to_owned(), "g:1: the weight `1e400` does not fit in `int`"),
        ("1 2 nan\n".to_owned(), "g:1: the weight `nan` is not a number"),
        ("1 2 5km\n".to_owned(), "g:1: the weight `5km` is not a number"),
        ("1,2,3\n2,3,\n".to_owned(), "g:2: expected a weight, but its field is empty"),
        ("1,2,3,5\n2,3,4\n".to_owned(), "g:2: this line has 3 fields, but an edge has 4"),
        ("from,to\nSmith, Jo,Al\n".to_owned(), "g:2: this line has 3 fields, but an edge has 2"),
        ("from,to\na,\"b".to_owned(), "g:2: a quote is not closed"),
        ("1 2\n3\n".to_owned(), "g:2: expected a target point"),
        ("7\n1 2\n3 4\n".to_owned(), "g:1: expected a target point"),
        (
            "1 2\n3 18446744073709551616\n".to_owned(),
            "g:2: expected a target point (a whole number from 0 to 2^64 - 1)",
        ),
        ("1,1.23457E+11\n".to_owned(), "g:1: expected a target point"),
        ("# falcon: numbers 1 2\n1 3\n".to_owned(), "g:2: point 3 is not listed in the file's `falcon:` comments"),
        ("1\t2\n2\t3\n#N/A\t4\n3\t1\n".to_owned(), "g:3: expected a source point"),
        ("BZh91AY&SY".to_owned(), "g: this bzip2 file is cut short"),
        ("\u{7f}ELF\0\0".to_owned(), "g: this is neither text nor a binary graph"),
    ];
    cases.iter().for_each(|(text, start)| assert_refused(&read(text), start, ""));
    assert_refused(
        &read_as::<f32>("g", "", "1 2 1e39\n"),
        "g:1: the weight `1e39` does not fit in `float`",
        "setWeightType",
    );
    assert_refused(&read_as::<()>("g", "", "1 2 NaN\n"), "g:1: the weight `NaN` is not a number", "");
    assert_refused(
        &read_with("MEMORY_MB=10", "p sp 1000000 0\n"),
        "g:1: 1000000 points and 0 edges need 16 MB",
        "FALCON_MEMORY_MB",
    );
    assert_refused(
        &read_as::<i32>("g.mtx", "", "1 2 5\n2 3 5\n"),
        "g.mtx:1: expected a `%%MatrixMarket` banner",
        "FALCON_FORMAT",
    );
    assert_refused(&read(b"caf\xc3\xa9 caf\xe9\n"), "g: names such as", "mend them");
    assert_refused(&read(b"\xff\xfe1\0 \x002"), "g: line 1 is not valid UTF-16LE", "cut short");
}

#[test]
fn the_first_of_several_faults_is_told_wherever_it_is() {
    for line in [250, 1000, 2999] {
        let text: String =
            (1..=3000).map(|it| if it == line || it == 3000 { "1 2 0.5\r\n" } else { "123456789 2 3\r\n" }).collect();
        assert_refused(&read(text), &format!("g:{line}: the weight `0.5`"), "");
    }
}

#[test]
fn a_checked_file_that_is_cut_or_changed_is_refused_or_the_same() {
    let loaded = load::<i32>("g", "", "ann bo 3\nbo cy 4\ncy ann 5\n").unwrap();
    for name in ["g.fgraph", "g.mtx.gz", "g.mtx.zst"] {
        let bytes = saved(&loaded, name);
        let whole = read(&bytes);
        assert!(whole.starts_with("[ann bo cy]"));
        // A file without its signature is something else.
        for position in 5..bytes.len() {
            assert_refused(&read(&bytes[..position]), "g: ", "cut short");
            let mut changed = bytes.clone();
            changed[position] ^= 4;
            let told = read(changed);
            assert!(told.starts_with("g: ") || told == whole && name != "g.fgraph", "{name} at {position}: {told}");
        }
    }
    let mut later = saved(&loaded, "g.fgraph");
    later[8] = 3;
    assert_refused(&read(later), "g: this file has version 3", "newer falconc");
}

#[test]
fn mutated_files_never_panic() {
    let graph = TestGraph::uniform(6, 14, true, 3);
    let loaded = load::<i32>("g", "", graph.to_dimacs("seed")).unwrap();
    let mut seeds = Vec::from(
        ["g.mtx", "g.gr", "g.csv", "g.wel", "g.fgraph", "g.el.gz", "g.el.zst"].map(|name| saved(&loaded, name)),
    );
    seeds.extend([as_galois(&graph.adjacency(), 1, 4), as_gap(&graph.adjacency(), true, true)]);
    let texts = [
        "4 2 11\n1 3 2\n1\n1 1 2 4 2\n1 3 2\n",
        "% bip x\n% 1 2 2\n1 1\n",
        "t\nfrom;to;w\n\"a\nb\";c;1,5\n",
        "%%MatrixMarket matrix array real skew\n2 2\n1\n",
    ];
    seeds.extend(texts.map(|text| text.as_bytes().to_vec()));
    seeds.extend(super::documents::SAMPLES.map(|(text, _)| text.as_bytes().to_vec()));
    seeds.push(std::fs::read(falcon_tests::project("tests/graphs/version-2.fgraph")).unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let mut bytes = seeds[random.usize(..seeds.len())].clone();
        for _ in 0..random.usize(1..4) {
            let (position, byte) =
                (random.usize(..=bytes.len()), random.choice(*b"019 \n\r\t,;\"#%-.e[]{}<>=:*/&\\\0\xff").unwrap());
            bytes.splice(position..bytes.len().min(position + random.usize(..3)), vec![byte; random.usize(..3)]);
        }
        check_any_bytes("", &bytes);
    }
}

#[test]
fn a_zip_file_that_is_damaged_encrypted_or_oddly_packed_says_which() {
    let (text, mut zipped) = (b"1 2 5\n2 3 6\n", Vec::new());
    let mut archive = rawzip::ZipArchiveWriter::new(&mut zipped);
    let (mut entry, settings) = archive.new_file("g.txt").start().unwrap();
    let mut writer = settings.wrap(&mut entry);
    std::io::Write::write_all(&mut writer, text).unwrap();
    let (_, descriptor) = writer.finish().unwrap();
    entry.finish(descriptor).unwrap();
    archive.finish().unwrap();
    assert_eq!(read(&zipped), read(text));

    let position = |bytes: &[u8]| zipped.windows(bytes.len()).position(|window| window == bytes).unwrap();
    let changed = |at: usize, byte: u8| read([&zipped[..at], &[byte], &zipped[at + 1..]].concat());
    let (directory, damaged) = (position(b"PK\x01\x02"), "g: this zip file is cut short or damaged");
    assert_refused(&changed(position(text) + 4, b'7'), damaged, "checksum");
    assert_refused(&read(&zipped[..directory]), damaged, "");
    assert_refused(&changed(directory + 8, 1), "g: `g.txt` in this zip file is encrypted", "unpack it first");
    assert_refused(&changed(directory + 10, 12), "g: `g.txt` in this zip file is packed with", "unpack it first");
}
