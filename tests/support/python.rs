//! The scripts of `tests/other_tools`, which use NetworkX, igraph, pandas and SciPy.

use crate::runner::{clean, output_of};
use crate::{project, work_folder};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// The packages are installed on first use.
static PACKAGES: LazyLock<PathBuf> = LazyLock::new(|| {
    let (folder, list) = (work_folder("python-packages"), project("tests/other_tools/requirements.txt"));
    if fs::read(folder.join("installed")).ok() != fs::read(&list).ok() {
        let pip = ["-m", "pip", "install", "--quiet", "--no-compile", "--upgrade", "--target"];
        output_of(clean(Path::new("python3")).args(pip).arg(&folder).arg("-r").arg(&list));
        fs::copy(list, folder.join("installed")).unwrap();
    }
    folder
});

/// What the script prints.
pub fn run(script: &str, argument: &Path) -> String {
    let script = project(&format!("tests/other_tools/{script}.py"));
    output_of(
        clean(Path::new("python3")).env("PYTHONPATH", &*PACKAGES).env("PYTHONUTF8", "1").arg(script).arg(argument),
    )
}
