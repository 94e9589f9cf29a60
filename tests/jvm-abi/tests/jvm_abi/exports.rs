//! Writes `Exports.java`: each function with its parameters as the canonical ABI flattens them.

use wit_parser::abi::{AbiVariant, FlatTypes, WasmType};
use wit_parser::{Function, Resolve, Type, TypeDefKind};

use crate::{Callers, constant_name, exported};

const OPENING: &str = "\
/**
 * The functions that this host calls. A {@code byte[]} is copied into the guest. A call returns the
 * address of its result, which {@link GuestCode#free} frees. A call of over 16 core parameters
 * takes the address of its arguments, as {@link Layout} places them.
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
    let mut parameters: Vec<_> = match signature.indirect_params {
        true => vec!["int arguments".to_owned()],
        false => function.params.iter().flat_map(|p| parameters(wit, &p.name, &p.ty)).collect(),
    };
    parameters.push("Sandbox sandbox".to_owned());
    let result = if signature.results.is_empty() { "void" } else { "int" };
    let start = format!("  {result} {}(", camel(function.item_name()));
    // The first of the forms that fits, as google-java-format chooses.
    [("", " "), ("\n      ", " "), ("\n      ", "\n      ")]
        .map(|(first, gap)| format!("{start}{first}{});", parameters.join(&format!(",{gap}"))))
        .into_iter()
        .find(|text| text.lines().all(|line| line.len() <= 100))
        .unwrap()
}

/// The Java parameters that carry a value. A record has some for each field, unless it is a batch's column.
fn parameters(wit: &Resolve, name: &str, ty: &Type) -> Vec<String> {
    let definition = if let Type::Id(id) = ty { Some(&wit.types[*id]) } else { None };
    let mut room = [WasmType::I32; 16];
    let mut flat = FlatTypes::new(&mut room);
    wit.push_flat(ty, &mut flat);
    let slots = flat.to_vec();
    assert!(slots.iter().all(|slot| matches!(slot, WasmType::I32 | WasmType::Pointer | WasmType::Length)), "{name}");
    let java_type = match definition.map(|definition| (&definition.kind, definition.name.as_deref())) {
        Some((TypeDefKind::Type(alias), _)) => return parameters(wit, name, alias),
        Some((TypeDefKind::Record(record), type_name)) if type_name != Some("column") => {
            return record.fields.iter().flat_map(|field| parameters(wit, &field.name, &field.ty)).collect();
        }
        Some((TypeDefKind::List(Type::U8), _)) => "byte[]".to_owned(),
        None if *ty == Type::String => "byte[]".to_owned(),
        _ if slots.len() == 1 => "int".to_owned(),
        _ => format!("@Flat({}) int[]", slots.len()),
    };
    vec![format!("{java_type} {}", camel(name))]
}

fn camel(wit_name: &str) -> String {
    let mut words = wit_name.split('-');
    let first = words.next().unwrap().to_owned();
    words.fold(first, |name, word| name + &word[..1].to_uppercase() + &word[1..])
}
