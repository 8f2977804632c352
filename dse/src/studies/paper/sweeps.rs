//! The sweeps behind the sections. Each runs once, so that no two sections can disagree.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use cheetah_io::input::Yaml;
use cheetah_network::built_in;
use cheetah_synth::costs::Costs;
use itertools::Itertools;

use crate::chip::Method;
use crate::sweep::{Config, Point, Sweep};

/// The paper's clock, power, t and security table.
pub const PAPER_SETTINGS: &str = cheetah_constraints::RESNET50_PA;

/// The costs, and the default sweep with the changes in `yaml`.
pub fn setup(yaml: &str) -> Result<(Costs, Config)> {
    let costs = Costs::open(None, None)?;
    let config = Config::new(&Yaml::parse("the built-in config", yaml)?, Default::default())?;
    Ok((costs, config))
}

/// The sweep of a built-in network.
pub fn sweep(network: &str, schedules: &[AnySchedule], yaml: &str) -> Result<Arc<Sweep>> {
    static DONE: LazyLock<Mutex<HashMap<String, Arc<Sweep>>>> = LazyLock::new(Mutex::default);
    let mut done = DONE.lock().unwrap_or_else(PoisonError::into_inner);
    let key = format!("{network} {schedules:?} {yaml}");
    if !done.contains_key(&key) {
        let (costs, config) = setup(yaml)?;
        let methods = schedules.iter().copied().map(Method::from).collect_vec();
        let sweep = Sweep::run(&[built_in(network)?], &methods, &config, &costs)?;
        done.insert(key.clone(), Arc::new(sweep));
    }
    Ok(done[&key].clone())
}

/// What `dse sweep` runs when it is given no flag.
pub fn default_sweep() -> Result<Arc<Sweep>> {
    sweep("resnet50", &crate::sweep::default_schedules().collect_vec(), "")
}

/// The point that a sweep at the paper's settings chooses.
pub fn chosen(network: &str, schedule: AnySchedule) -> Result<Point> {
    Ok(sweep(network, &[schedule], PAPER_SETTINGS)?.chosen().clone())
}

/// `point` with another network or another method, at the paper's settings but for its limits.
pub fn rerun(point: &Point, network: &str, method: Method) -> Result<Point> {
    let (costs, mut config) = setup(PAPER_SETTINGS)?;
    config.goal.limits = Default::default();
    config.fix(point.design(), Some(point.clock_mhz));
    Ok(Sweep::run(&[built_in(network)?], &[method], &config, &costs)?.chosen().clone())
}
