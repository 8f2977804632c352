//! Builds each module once.

use std::any::{Any, TypeId};
use std::hash::Hash;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use foldhash::HashMap;

use crate::module::Module;
use crate::text::muted;

/// Names the modules that one function has built.
#[derive(PartialEq, Eq, Hash)]
struct Maker {
    config_type: TypeId,
    /// The function's address. A function with two addresses only builds its modules twice.
    function: usize,
    muted: bool,
}

/// The modules of one [`Maker`], by their configs.
type Shelf<Config> = HashMap<Config, Arc<Module>>;

static SHELVES: LazyLock<RwLock<HashMap<Maker, Box<dyn Any + Send + Sync>>>> =
    LazyLock::new(RwLock::default);

/// `build(config)`, built once for each config.
///
/// `build` is a plain function, which captures nothing. So it can use no value that is not in the
/// key. Give it a config of only what it uses, and more designs share the module.
pub fn cached<Config>(config: &Config, build: fn(&Config) -> Module) -> Arc<Module>
where
    Config: Clone + Eq + Hash + Send + Sync + 'static,
{
    let maker =
        Maker { config_type: TypeId::of::<Config>(), function: build as usize, muted: muted() };
    if let Some(module) = find(&maker, config) {
        return module;
    }
    // No lock is held here, since a module asks for its children while it is built.
    let module = Arc::new(build(config));
    let mut shelves = SHELVES.write().unwrap_or_else(PoisonError::into_inner);
    let shelf = shelves.entry(maker).or_insert_with(|| Box::new(Shelf::<Config>::default()));
    let shelf: &mut Shelf<Config> = shelf.downcast_mut().expect("a maker has one type of config");
    shelf.entry(config.clone()).or_insert(module).clone()
}

fn find<Config: Eq + Hash + 'static>(maker: &Maker, config: &Config) -> Option<Arc<Module>> {
    let shelves = SHELVES.read().unwrap_or_else(PoisonError::into_inner);
    let shelf: &Shelf<Config> = shelves.get(maker)?.downcast_ref()?;
    shelf.get(config).cloned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Builder;

    fn left(width: &u8) -> Module {
        Builder::default().finish(&format!("left{width}"), 0, "")
    }

    fn right(width: &u8) -> Module {
        Builder::default().finish(&format!("right{width}"), 0, "")
    }

    #[test]
    fn a_module_is_shared_only_by_one_function_with_one_config() {
        let get = |width, build| cached(&width, build);
        let build: fn(&u8) -> Module = left;
        assert!(Arc::ptr_eq(&get(1, build), &get(1, build)));
        assert_eq!(get(2, build).name, "left2");
        assert_eq!(get(1, right).name, "right1");
    }
}
