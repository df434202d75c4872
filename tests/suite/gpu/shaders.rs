//! Each shader of the suite must get through naga's writers for Metal and DX12, as those back ends would be given it.

use falcon_runtime::shader::{Abilities, Interface};
use falcon_tests::runner::all_sources;
use falcon_tests::{compile_text, emit, shaders};
use falconc::emit::Target;
use naga::back::{hlsl, msl};
use naga::keywords::wgsl::{BUILTIN_IDENTIFIERS, RESERVED};
use naga::valid::{Capabilities, ModuleInfo};

fn validated(source: &str, abilities: Abilities, capabilities: Capabilities) -> (naga::Module, ModuleInfo) {
    let interface = Interface::parse(source).unwrap();
    let text = interface.specialised(source, &interface.plain_layout(), abilities).unwrap();
    shaders::validated(&text, capabilities | Capabilities::SUBGROUP | Capabilities::SHADER_INT64)
        .unwrap_or_else(|error| panic!("{error}"))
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

#[test]
fn no_variable_takes_a_name_of_wgsl() {
    let program = |words: &[&str]| {
        let locals = String::from_iter(words.iter().map(|word| format!("{{ int {word} = p.n_; p.n_ += {word}; }}\n")));
        format!("int main() {{ Graph g_; g_.addPointProperty(n_, int); foreach (p In g_.points) {{\n{locals}}} }}")
    };
    let names = [RESERVED, BUILTIN_IDENTIFIERS].concat();
    let mut words = names.clone();
    words.retain(|word| compile_text("names.fal", &program(&[word])).program.is_some());
    assert!(words.len() > 300, "{}", words.len());
    let sources = emit("names.fal", &program(&words), Target::Gpu, false).unwrap();
    let shaders = sources.iter().filter(|(file, _)| file.ends_with(".wgsl"));
    let tokens = Vec::from_iter(shaders.flat_map(|(_, text)| text.split([' ', ':', '\n'])));
    let declared =
        Vec::from_iter(tokens.windows(2).filter(|pair| matches!(pair[0], "let" | "var")).map(|pair| pair[1]));
    assert!(declared.contains(&"loop2"));
    assert_eq!(Vec::from_iter(declared.iter().filter(|name| names.contains(name))), [] as [&&str; 0]);
}
