//! Writes `Exports.java`: each function with its flattened core signature.

use wit_parser::abi::{AbiVariant, FlatTypes, WasmType};
use wit_parser::{Function, Resolve, Type, TypeDefKind};

use crate::{Callers, constant_name, exported};

const OPENING: &str = "\
/**
 * The functions that this host calls, with their flattened canonical ABI signatures. A call returns
 * the address of its result, which {@link GuestCode#free} frees. A call of over 16 parameters takes
 * the address of its arguments, as {@link Layout} places them.
 */
public interface Exports {
";

pub fn generate(wit: &Resolve, callers: &Callers) -> String {
    let methods: Vec<_> = exported(wit)
        .filter(|(_, function)| callers.use_name(&format!("code.{}", camel(function.item_name()))))
        .map(|(interface, function)| {
            let (interface, name) = (constant_name(interface), &function.name);
            let declaration = declaration(wit, function);
            format!("  @CoreName(CoreName.{interface} + \"#{name}\")\n{declaration}\n")
        })
        .collect();
    format!("{OPENING}{}}}\n", methods.join("\n"))
}

fn declaration(wit: &Resolve, function: &Function) -> String {
    let signature = wit.wasm_signature(AbiVariant::GuestExport, function);
    let names: Vec<_> = if signature.indirect_params {
        vec!["arguments".to_owned()]
    } else {
        let parameters = function.params.iter();
        parameters.flat_map(|p| flat_names(wit, &p.name, &p.ty)).collect()
    };
    assert_eq!(names.len(), signature.params.len(), "{}", function.name);
    let mut parameters: Vec<_> =
        (signature.params.iter().zip(names)).map(|(ty, name)| format!("{} {}", java_type(ty), camel(&name))).collect();
    parameters.push("Sandbox sandbox".to_owned());
    let result = signature.results.first().map_or("void", java_type);
    let start = format!("  {result} {}(", camel(function.item_name()));
    // The first of the forms that fits, as google-java-format chooses.
    [("", " "), ("\n      ", " "), ("\n      ", "\n      ")]
        .map(|(first, gap)| format!("{start}{first}{});", parameters.join(&format!(",{gap}"))))
        .into_iter()
        .find(|text| text.lines().all(|line| line.len() <= 100))
        .unwrap()
}

/// A name for each core parameter that a value flattens to.
fn flat_names(wit: &Resolve, name: &str, ty: &Type) -> Vec<String> {
    let list = || vec![name.to_owned(), format!("{name}-length")];
    let kind = match ty {
        Type::Id(id) => &wit.types[*id].kind,
        Type::String => return list(),
        _ => return vec![name.to_owned()],
    };
    match kind {
        TypeDefKind::Type(alias) => flat_names(wit, name, alias),
        TypeDefKind::List(_) => list(),
        TypeDefKind::Record(record) => (record.fields.iter())
            .flat_map(|field| flat_names(wit, &format!("{name}-{}", field.name), &field.ty))
            .collect(),
        TypeDefKind::Option(some) => [vec![format!("has-{name}")], flat_names(wit, name, some)].concat(),
        _ => {
            let mut room = [WasmType::I32; 16];
            let mut flat = FlatTypes::new(&mut room);
            wit.push_flat(ty, &mut flat);
            let payload = (1..flat.to_vec().len()).map(|slot| format!("{name}{slot}"));
            [name.to_owned()].into_iter().chain(payload).collect()
        }
    }
}

fn java_type(ty: &WasmType) -> &'static str {
    match ty {
        WasmType::I32 | WasmType::Pointer | WasmType::Length => "int",
        WasmType::I64 | WasmType::PointerOrI64 => "long",
        WasmType::F32 => "float",
        WasmType::F64 => "double",
    }
}

fn camel(wit_name: &str) -> String {
    let mut words = wit_name.split('-');
    let first = words.next().unwrap().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..])
}
