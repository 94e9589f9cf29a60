//! Holds a component to the contract: the right export, and no import beyond ours.

use wasmtime::component::types::ComponentItem;
use wasmtime::component::{Component, InstancePre, Linker};

use super::wire::{engine, host_gcm, rules};
use super::{HostState, imports};
use crate::{Error, ErrorKind, Result};

const ENGINE: &str = "cellveil:component/engine@1.0.0";
const RULES: &str = "cellveil:component/rules@1.0.0";
const HOST_GCM: &str = "cellveil:component/host-gcm@1.0.0";

/// A component whose imports are resolved.
pub struct Linked {
    pub(super) pre: InstancePre<HostState>,
    pub(super) engine: engine::GuestIndices,
    /// The first release has neither of these.
    pub(super) rules: Option<rules::GuestIndices>,
    pub(super) host_gcm: Option<host_gcm::GuestIndices>,
}

pub fn link(component: &Component) -> Result<Linked> {
    require_engine(component)?;
    refuse_extra_imports(component)?;
    let mut linker = Linker::new(component.engine());
    let pre = imports::define(&mut linker).and_then(|()| linker.instantiate_pre(component)).map_err(mismatch)?;
    let engine = engine::GuestIndices::new(&pre).map_err(mismatch)?;
    let rules = component.get_export_index(None, RULES).map(|_| rules::GuestIndices::new(&pre));
    let host_gcm = component.get_export_index(None, HOST_GCM).map(|_| host_gcm::GuestIndices::new(&pre));
    Ok(Linked {
        rules: rules.transpose().map_err(mismatch)?,
        host_gcm: host_gcm.transpose().map_err(mismatch)?,
        engine,
        pre,
    })
}

pub fn unfit(message: impl Into<String>, remedy: &str) -> Error {
    Error::new(ErrorKind::InvalidComponent, message, remedy)
}

pub(super) fn mismatch(error: wasmtime::Error) -> Error {
    unfit(
        format!("the component does not match Cellveil's interface: {error:#}"),
        "build it from the WIT of this release",
    )
}

/// Whether two interface names differ only in the part of the version that keeps compatibility.
fn compatible(name: &str, ours: &str) -> bool {
    let stem = if ours.contains("@0.") { ours.strip_suffix('0') } else { ours.strip_suffix("0.0") };
    stem.is_some_and(|stem| name.starts_with(stem))
}

fn require_engine(component: &Component) -> Result<()> {
    let unversioned = |name: &str| name.split('@').next() == ENGINE.split('@').next();
    let shape = component.component_type();
    let engines: Vec<_> = shape.exports(component.engine()).map(|(name, _)| name).filter(|n| unversioned(n)).collect();
    let ours = engines.iter().find(|name| compatible(name, ENGINE));
    ours.map(drop).ok_or_else(|| match engines.first() {
        Some(other) => unfit(
            format!("the component has interface version {other}, and this host needs {ENGINE}"),
            "use a component and a host from the same major release",
        ),
        None => unfit(
            format!("the component does not export {ENGINE}"),
            "use cellveil.wasm, cellveil-portable.wasm, or a component built from the same WIT",
        ),
    })
}

fn refuse_extra_imports(component: &Component) -> Result<()> {
    let allowed = [(imports::AES, &imports::AES_ITEMS[..]), (imports::RANDOM, &imports::RANDOM_ITEMS[..])];
    let refuse = |import: &str| {
        Err(unfit(
            format!("the component imports {import}, which the sandbox does not provide"),
            "a Cellveil component may import only host AES and random bytes",
        ))
    };
    for (name, import) in component.component_type().imports(component.engine()) {
        let items = allowed.iter().find(|(ours, _)| compatible(name, ours)).map(|(_, items)| items);
        let (Some(items), ComponentItem::ComponentInstance(interface)) = (items, import.ty) else {
            return refuse(name);
        };
        if let Some((extra, _)) = interface.exports(component.engine()).find(|(item, _)| !items.contains(item)) {
            return refuse(&format!("{extra} from {name}"));
        }
    }
    Ok(())
}
