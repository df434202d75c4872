//! Validation by naga, which wgpu runs on each shader. falconc does not link it, as it would slow the first build.

use falconc::emit::Sources;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

pub fn validated(text: &str, capabilities: Capabilities) -> Result<(naga::Module, ModuleInfo), String> {
    let module = naga::front::wgsl::parse_str(text).map_err(|error| error.emit_to_string(text))?;
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    Ok((module, info.map_err(|error| error.emit_to_string(text))?))
}

/// As a device without optional features gets them.
pub fn validate_all(program: &str, sources: &Sources) {
    for (file, text) in sources.iter().filter(|(file, _)| file.ends_with(".wgsl")) {
        let outcome = falconc::with_large_stack(|| validated(text, Capabilities::empty()).map(drop));
        outcome.unwrap_or_else(|error| panic!("{program} {file}: {error}"));
    }
}
