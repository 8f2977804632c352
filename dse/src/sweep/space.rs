//! The design space: a list of values for each design flag.

use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, DesignError, Flag, Kernel, Spec};
use cheetah_synth::fpga::Device;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::chip;
use crate::sweep::axis::{self, AXES};

/// The values of each axis, in rising order. With no list, the generator's default holds.
#[derive(Debug, Clone, Default)]
pub struct DesignSpace {
    /// With none, the designs are accelerators.
    pub(super) kernel: Option<Kernel>,
    pub clock_mhz: Option<Vec<f64>>,
    /// By flag. A choice stands as its index.
    pub(super) lists: [Option<Vec<usize>>; Flag::ALL.len()],
}

/// An index into each list of a [`DesignSpace`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Place([usize; Flag::ALL.len()]);

impl std::ops::Index<Flag> for Place {
    type Output = usize;

    fn index(&self, axis: Flag) -> &usize {
        &self.0[axis as usize]
    }
}

impl Place {
    pub fn with(mut self, axis: Flag, index: usize) -> Self {
        self.0[axis as usize] = index;
        self
    }
}

impl Serialize for DesignSpace {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let list = |&axis: &Flag| {
            let values =
                |list: &[usize]| list.iter().map(|&value| axis::json(axis, value)).collect_vec();
            (axis.name(), json!(self.list(axis).map(values)))
        };
        let clocks = ("clock_mhz", json!(self.clock_mhz));
        serializer.collect_map([clocks].into_iter().chain(AXES.iter().map(list)))
    }
}

/// What the ports can carry, in GB/s.
pub fn port_rate(design: &Design, clock_mhz: f64) -> f64 {
    let [inwards, outwards] = axis::values(design, [Flag::BusWords, Flag::OutWords]);
    (inwards + outwards) as f64 * 8.0 * clock_mhz / 1e3
}

impl DesignSpace {
    /// The space of one design, at one clock if that is given.
    pub fn of(design: &Design, clock_mhz: Option<f64>) -> Self {
        let only = |index: usize| Some(vec![design.flag(Flag::ALL[index])]);
        Self {
            kernel: None,
            clock_mhz: clock_mhz.map(|clock| vec![clock]),
            lists: std::array::from_fn(only),
        }
    }

    /// It with the target and the clock of `device`.
    pub fn on(mut self, device: &Device) -> Self {
        self.lists[Flag::Target as usize] = Some(vec![device.target as usize]);
        Self { clock_mhz: Some(vec![device.clock_mhz]), ..self }
    }

    /// This, with `other` wherever it is silent.
    pub fn or(mut self, other: &Self) -> Self {
        for (list, other) in self.lists.iter_mut().zip(&other.lists) {
            let given = list.take().or(other.clone());
            *list = given.map(|values| values.into_iter().sorted().dedup().collect());
        }
        let clocks = self.clock_mhz.or(other.clock_mhz.clone());
        let in_order = |clocks: Vec<f64>| clocks.into_iter().sorted_by(f64::total_cmp).dedup();
        self.clock_mhz = clocks.map(|clocks| in_order(clocks).collect());
        self
    }

    /// The space of the chips that run `schedule`. A flag that those ignore loses its list.
    pub fn under(mut self, schedule: AnySchedule) -> Self {
        let kernel = chip::kernel_for(schedule);
        self.kernel = Some(kernel);
        for &axis in AXES.iter().filter(|&&axis| !kernel.takes(axis)) {
            self.lists[axis as usize] = None;
        }
        self
    }

    /// Gives each value that only a server of an earlier kind could have its nearest one now. A
    /// value is judged beside the longest of the `rows`.
    pub fn mend_for_server(&mut self, rows: &[usize]) -> Vec<DesignError> {
        let stream_words = rows.iter().copied().max();
        let mut errors = Vec::new();
        for &axis in AXES {
            for value in self.lists[axis as usize].iter_mut().flatten() {
                let mut spec =
                    Spec { kernel: Some(Kernel::Server), stream_words, ..Spec::default() };
                spec.set(axis, Some(*value));
                for error in Design::nearest(spec).into_iter().flat_map(|(_, mended)| mended) {
                    *value = error.nearest;
                    errors.push(error);
                }
            }
        }
        errors
    }

    pub fn list(&self, axis: Flag) -> Option<&[usize]> {
        self.lists[axis as usize].as_deref()
    }

    /// How many values the axis lists.
    pub fn listed(&self, axis: Flag) -> Option<usize> {
        self.list(axis).map(<[usize]>::len)
    }

    /// How many values the axis takes: with no list, one.
    pub fn len(&self, axis: Flag) -> usize {
        self.listed(axis).unwrap_or(1)
    }

    /// Sets one field of `spec` to the value at `index`.
    pub fn set(&self, spec: &mut Spec, axis: Flag, index: usize) {
        spec.set(axis, self.list(axis).map(|list| list[index]));
    }

    /// The place of the largest values that are not above those of `design`.
    pub fn below(&self, design: &Design) -> Place {
        let spec = design.spec();
        Place(std::array::from_fn(|index| {
            let axis = Flag::ALL[index];
            let own = spec.get(axis).unwrap_or_default();
            let list = self.list(axis).unwrap_or_default();
            list.partition_point(|&value| value <= own).saturating_sub(1)
        }))
    }

    pub fn clocks(&self) -> &[f64] {
        self.clock_mhz.as_deref().unwrap_or_default()
    }

    /// Combinations of `axes`, those that cannot be built included.
    pub fn size(&self, axes: &[Flag]) -> f64 {
        axes.iter().map(|&axis| self.len(axis) as f64).product()
    }

    /// `base` under every combination of `axes`.
    pub fn grid(&self, base: Place, axes: &[Flag]) -> Vec<Place> {
        axes.iter().fold(vec![base], |places, &axis| {
            let pairs = places.into_iter().cartesian_product(0..self.len(axis));
            pairs.map(|(place, index)| place.with(axis, index)).collect()
        })
    }

    /// The values of `axes` at `place`; the generator fits the other fields to them.
    pub fn spec(&self, place: Place, axes: &[Flag]) -> Spec {
        let mut spec = Spec { kernel: self.kernel, ..Spec::default() };
        axes.iter().for_each(|&axis| self.set(&mut spec, axis, place[axis]));
        spec
    }

    pub fn design(&self, place: Place) -> Result<Design, DesignError> {
        Design::new(self.spec(place, AXES))
    }

    /// `place`, moved `steps` along `axis` and stopped at the end of its list.
    pub fn step(&self, place: Place, axis: Flag, steps: isize) -> Place {
        place.with(axis, place[axis].saturating_add_signed(steps).min(self.len(axis) - 1))
    }

    /// A place nearby that can be built: each value that is refused goes to the nearest that is not.
    /// Without one, the place where that ended.
    pub fn repair(&self, mut place: Place) -> Place {
        let refused = |place| Some(self.design(place).err()?.flag);
        for _ in AXES {
            let Some(axis) = refused(place) else { break };
            let nearest = (0..self.len(axis)).sorted_by_key(|index| index.abs_diff(place[axis]));
            match nearest.map(|index| place.with(axis, index)).find(|&p| refused(p) != Some(axis)) {
                Some(moved) => place = moved,
                None => break,
            }
        }
        place
    }

    /// `place` with its ports narrowed, the wider first, until they keep to `rate` at this clock.
    pub fn narrow(&self, mut place: Place, clock_mhz: f64, rate: f64) -> Place {
        while let Some(design) = self.design(place).ok().filter(|d| port_rate(d, clock_mhz) > rate)
        {
            let mut ports = [Flag::BusWords, Flag::OutWords];
            if design.flag(Flag::OutWords) > design.flag(Flag::BusWords) {
                ports.reverse();
            }
            let below = |axis| (0..place[axis]).rev().map(move |index| place.with(axis, index));
            match ports.into_iter().flat_map(below).find(|&p| self.design(p).is_ok()) {
                Some(narrower) => place = narrower,
                None => break,
            }
        }
        place
    }
}
