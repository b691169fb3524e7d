//! The root module: a library's list of plugins and its way to make them.

use std::sync::{Arc, OnceLock};

use abi_stable::library::{CheckTypeLayout, LibHeader, RootModule, RootModuleResult};
use abi_stable::prefix_type::{PrefixRefTrait, PrefixTypeTrait};
use abi_stable::sabi_trait::TD_Opaque;
use abi_stable::sabi_types::VersionStrings;
use abi_stable::std_types::{ROk, RStr, RString};
use abi_stable::{StableAbi, declare_root_module_statics, package_version_strings};
use serde_json::Value;

use super::corrector::CorrectorBox;
use super::data::{from_json, to_json};
use super::guard::{self, Guarded, Reply, receive, reply};
use super::log::Log;
use super::model::ModelBox;
use super::physics::PhysicsBox;
use super::projector::ProjectorBox;
use super::upsampler::UpsamplerBox;
use super::{Exported, Imported};
use crate::{Error, Factory, Info, Instance, Kind, Result};

/// The functions that take an index and options make the plugin at that index of `connect`'s list.
#[repr(C)]
#[derive(StableAbi)]
#[sabi(kind(Prefix(prefix_ref = RootRef)), missing_field(option))]
pub struct Root {
    connect: extern "C" fn(log: Log) -> Reply<RString>,
    physics: extern "C" fn(index: usize, options: RStr<'_>) -> Reply<PhysicsBox>,
    projector: extern "C" fn(index: usize, options: RStr<'_>) -> Reply<ProjectorBox>,
    upsampler: extern "C" fn(index: usize, options: RStr<'_>) -> Reply<UpsamplerBox>,
    model: extern "C" fn(index: usize, options: RStr<'_>) -> Reply<ModelBox>,
    #[sabi(last_prefix_field)]
    corrector: extern "C" fn(index: usize, options: RStr<'_>) -> Reply<CorrectorBox>,
}

impl RootModule for RootRef {
    declare_root_module_statics! {RootRef}
    const BASE_NAME: &'static str = "fidelift";
    const NAME: &'static str = "fidelift";
    const VERSION_STRINGS: VersionStrings = package_version_strings!();
}

/// The header that `export!` exports.
///
/// # Safety
///
/// `load` must return what [`offer`] returns.
pub const unsafe fn header(load: extern "C" fn() -> RootModuleResult) -> LibHeader {
    // SAFETY: `offer` returns a `RootRef`.
    unsafe { LibHeader::from_constructor::<RootRef>(load, CheckTypeLayout::Yes) }
}

/// This library's plugins. Listing them runs their code, so it waits for a guarded call.
static OFFERED: OnceLock<fn() -> Vec<Factory>> = OnceLock::new();
static FACTORIES: OnceLock<Vec<Factory>> = OnceLock::new();

fn offered() -> &'static [Factory] {
    FACTORIES.get_or_init(|| OFFERED.get().map(|list| list()).unwrap_or_default())
}

extern "C" fn connect(log: Log) -> Reply<RString> {
    if tracing::subscriber::set_global_default(log).is_ok() {
        guard::install_hook();
    }
    reply(|| Ok(to_json(&offered().iter().map(Factory::info).collect::<Vec<_>>())))
}

macro_rules! creator {
    ($name:ident, $variant:ident, $boxed:ty) => {
        extern "C" fn $name(index: usize, options: RStr<'_>) -> Reply<$boxed> {
            reply(|| match offered()[index].create(&from_json(&options)?)? {
                Instance::$variant(plugin) => Ok(<$boxed>::from_value(Exported(Guarded::new(plugin)), TD_Opaque)),
                _ => Err(Error::failed("the plugin is of another kind")),
            })
        }
    };
}

creator!(physics, Physics, PhysicsBox);
creator!(projector, Projector, ProjectorBox);
creator!(upsampler, Upsampler, UpsamplerBox);
creator!(model, Model, ModelBox);
creator!(corrector, Corrector, CorrectorBox);

/// The library's end.
pub fn offer(plugins: fn() -> Vec<Factory>) -> RootModuleResult {
    OFFERED.get_or_init(|| plugins);
    let root = Root { connect, physics, projector, upsampler, model, corrector }.leak_into_prefix();
    // SAFETY: the host casts the reference back to the type in the header, which is this one.
    ROk(unsafe { root.to_prefix_ref().cast() })
}

fn import<T>(plugin: &Arc<str>, made: Reply<T>) -> Result<Box<Imported<T>>> {
    Ok(Box::new(Imported { inner: receive(made)?, plugin: plugin.clone() }))
}

/// The host's end. A plugin of an unknown kind is passed over.
pub(crate) fn factories(root: RootRef) -> Result<Vec<Factory>> {
    let infos: Vec<Value> = from_json(&receive(root.connect()(Log::of_host()))?)?;
    let mut factories = Vec::new();
    for (index, info) in infos.into_iter().enumerate() {
        if Kind::ALL.iter().all(|kind| info["kind"] != kind.name()) {
            continue;
        }
        let info: Info = from_json(&info.to_string())?;
        let kind = info.kind;
        let name = Arc::from(info.name.as_str());
        factories.push(Factory::new(info, move |options| {
            let options = to_json(options);
            let options = options.as_rstr();
            Ok(match kind {
                Kind::Physics => Instance::Physics(import(&name, root.physics()(index, options))?),
                Kind::Projector => Instance::Projector(import(&name, root.projector()(index, options))?),
                Kind::Upsampler => Instance::Upsampler(import(&name, root.upsampler()(index, options))?),
                Kind::Model => Instance::Model(import(&name, root.model()(index, options))?),
                Kind::Corrector => Instance::Corrector(import(&name, root.corrector()(index, options))?),
            })
        }));
    }
    Ok(factories)
}
