//! Each shader of the suite must get through naga's writers for Metal and DX12, as those back ends would be given it.

use falcon_runtime::shader::{Abilities, Interface};
use falcon_tests::runner::all_sources;
use falconc::emit::Target;
use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

fn validated(source: &str, abilities: Abilities, capabilities: Capabilities) -> (naga::Module, ModuleInfo) {
    let interface = Interface::parse(source).unwrap();
    let text = interface.specialised(source, &interface.plain_layout(), abilities).unwrap();
    let module = naga::front::wgsl::parse_str(&text).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));
    let mut validator =
        Validator::new(ValidationFlags::all(), capabilities | Capabilities::SUBGROUP | Capabilities::SHADER_INT64);
    let info = validator.validate(&module).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&text)));
    (module, info)
}

#[test]
fn become_msl_and_hlsl() {
    let (metal, mut count) = (Abilities { subgroups: true, ..Abilities::default() }, 0);
    for (program, sources) in all_sources(Target::Gpu) {
        for (file, source) in sources.iter().filter(|(file, _)| file.ends_with(".wgsl")) {
            let (module, info) = validated(source, metal, Capabilities::empty());
            let options = msl::Options { lang_version: (2, 4), ..Default::default() };
            let (_, written) = msl::write_string(&module, &info, &options, &Default::default())
                .unwrap_or_else(|error| panic!("{program} {file}: {error}"));
            assert!(written.entry_point_names.iter().all(Result::is_ok), "{program} {file}");

            let (module, info) =
                validated(source, Abilities { wide_atomics: true, ..metal }, Capabilities::SHADER_INT64_ATOMIC_ALL_OPS);
            let (options, pipeline) =
                (hlsl::Options { shader_model: hlsl::ShaderModel::V6_6, ..Default::default() }, Default::default());
            let written = hlsl::Writer::new(String::new(), &options, &pipeline).write(&module, &info, None);
            let written = written.unwrap_or_else(|error| panic!("{program} {file}: {error}"));
            assert!(written.entry_point_names.iter().all(Result::is_ok), "{program} {file}");
            validated(source, Abilities { doubles: true, wide_atomics: true, ..metal }, Capabilities::all());
            count += 1;
        }
    }
    assert!(count > 500, "{count}");
}
