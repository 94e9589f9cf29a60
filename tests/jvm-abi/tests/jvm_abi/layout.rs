//! Writes `Layout.java`: the sizes and offsets of values in guest memory.

use wit_parser::abi::AbiVariant;
use wit_parser::{Int, Resolve, SizeAlign, Type, TypeDefKind};

use crate::{Callers, constant_name, exported};

const OPENING: &str = "\
/**
 * Sizes and offsets in guest memory. A type's name is its size, and with a field's name it is that
 * field's offset. {@code _SOME} is the offset of an option's value, {@code _ITEM} the size of a
 * list's item, and {@code _ARGUMENTS} the size of a call's arguments.
 */
public final class Layout {
";

pub fn generate(wit: &Resolve, callers: &Callers) -> String {
    let mut layout = Layout { wit, sizes: SizeAlign::default(), constants: Vec::new() };
    layout.sizes.fill(wit);
    layout.add("list", layout.size(&Type::String));
    let payload = layout.payload(Int::U8, [Some(&Type::String)]);
    layout.add("payload", payload);
    for (id, ty) in wit.types.iter() {
        if let Some(name) = &ty.name {
            layout.named(name, &Type::Id(id), &ty.kind);
        } else if let TypeDefKind::Result(result) = &ty.kind {
            let offset = layout.payload(Int::U8, [result.ok.as_ref(), result.err.as_ref()]);
            assert_eq!(offset, payload, "one PAYLOAD no longer serves every result");
        }
    }
    for (_, function) in exported(wit) {
        let name = function.item_name();
        let parameters: Vec<_> = function.params.iter().map(|p| (p.name.clone(), &p.ty)).collect();
        if wit.wasm_signature(AbiVariant::GuestExport, function).indirect_params {
            let size = layout.sizes.params(parameters.iter().map(|p| p.1)).size;
            layout.add(&format!("{name}-arguments"), size.size_wasm32());
            layout.fields(name, parameters);
        } else {
            for (parameter, ty) in parameters {
                layout.inside(&format!("{name}-{parameter}"), ty, 0);
            }
        }
        if let Some(result) = &function.result {
            layout.inside(name, result, 0);
        }
    }
    let constants: String = (layout.constants.iter())
        .filter(|(name, _)| callers.use_name(&format!("Layout.{name}")))
        .map(|(name, value)| format!("  public static final int {name} = {value};\n"))
        .collect();
    format!("{OPENING}{constants}\n  private Layout() {{}}\n}}\n")
}

struct Layout<'a> {
    wit: &'a Resolve,
    sizes: SizeAlign,
    constants: Vec<(String, usize)>,
}

impl Layout<'_> {
    fn add(&mut self, name: &str, value: usize) {
        self.constants.push((constant_name(name), value));
    }

    fn size(&self, ty: &Type) -> usize {
        self.sizes.size(ty).size_wasm32()
    }

    fn payload<'t>(&self, tag: Int, cases: impl IntoIterator<Item = Option<&'t Type>>) -> usize {
        self.sizes.payload_offset(tag, cases).size_wasm32()
    }

    fn named(&mut self, name: &str, ty: &Type, kind: &TypeDefKind) {
        match kind {
            TypeDefKind::Record(record) => {
                self.add(name, self.size(ty));
                self.fields(name, record.fields.iter().map(|f| (f.name.clone(), &f.ty)).collect());
            }
            TypeDefKind::Variant(variant) => {
                self.add(name, self.size(ty));
                let cases = variant.cases.iter().map(|case| case.ty.as_ref());
                self.add(&format!("{name}-payload"), self.payload(variant.tag(), cases));
            }
            _ => {}
        }
    }

    fn fields(&mut self, owner: &str, fields: Vec<(String, &Type)>) {
        let offsets = self.sizes.field_offsets(fields.iter().map(|field| field.1));
        for ((field, _), (offset, ty)) in fields.iter().zip(offsets) {
            let name = format!("{owner}-{field}");
            self.add(&name, offset.size_wasm32());
            self.inside(&name, ty, offset.size_wasm32());
        }
    }

    /// A type with no name of its own takes that of the place where it stands.
    fn inside(&mut self, place: &str, ty: &Type, offset: usize) {
        let Type::Id(id) = ty else { return };
        let wit = self.wit;
        match &wit.types[*id].kind {
            TypeDefKind::Option(some) => {
                let payload = self.payload(Int::U8, [Some(some)]);
                self.add(&format!("{place}-some"), offset + payload);
            }
            TypeDefKind::Result(result) => {
                if let Some(ok) = &result.ok {
                    self.inside(place, ok, 0);
                }
            }
            TypeDefKind::List(item) => {
                let name = format!("{place}-item");
                self.add(&name, self.size(item));
                self.inside(&name, item, 0);
            }
            TypeDefKind::Tuple(tuple) => {
                let members = tuple.types.iter().enumerate();
                self.fields(place, members.map(|(i, ty)| (i.to_string(), ty)).collect());
            }
            _ => {}
        }
    }
}
