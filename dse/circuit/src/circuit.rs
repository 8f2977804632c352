//! What both parties know of an integer network. It has no weight, bias, table or filter's scale.

use cheetah_bfv::Layer;
use serde::{Deserialize, Serialize};

/// A list of steps. Each makes one tensor of integers from earlier ones, which it names by index.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Circuit {
    /// In the order in which they run.
    pub steps: Vec<Step>,
    /// What the client learns.
    pub outputs: Vec<Output>,
}

/// A tensor that the client learns.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Output {
    /// The step that makes it.
    pub tensor: usize,
    /// The real value of 1.
    pub unit: f64,
}

/// One tensor, and how it is made.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// Its count of values.
    pub len: usize,
    /// Holds them all. That of a layer holds each sum less the least of its filter.
    pub range: Range,
    /// How it is made.
    pub kind: Kind,
}

/// 2^`bits` neighbouring integers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Range {
    /// The lowest.
    pub least: i64,
    /// Their width.
    pub bits: u32,
}

/// What a step does.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    /// The client rounds its input to multiples of `unit`, and clips it.
    Input {
        /// The real value of 1.
        unit: f64,
    },
    /// A linear layer's sums, under encryption. The sums of each filter span less than t/2.
    Layer {
        /// What it reads.
        input: usize,
        /// Its sizes.
        shape: Layer,
    },
    /// A sum of tensors times factors, and of a secret bias. This rescales, joins a residual, and
    /// by its range takes a ReLU.
    Sum {
        /// What is added.
        terms: Vec<Term>,
        /// Signed integers of this many bits hold the sum.
        width: u32,
        /// The low bits that it then loses. If only one bit more than the range's is left, it is
        /// known to fit. If there are more, it is clipped.
        shift: u32,
    },
    /// Each value comes from a window of other values. This pools, and moves data.
    Pool {
        /// What it reads, one tensor after another.
        inputs: Vec<usize>,
        /// The windows.
        map: Map,
        /// What becomes of each.
        fold: Fold,
    },
    /// Any function of one value, from a secret table.
    Lookup {
        /// What it reads.
        input: usize,
    },
}

/// One tensor of a sum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The step that makes it.
    pub tensor: usize,
    /// What each value is multiplied by.
    pub factor: i64,
    /// Secret numbers that are added to that factor.
    pub scaling: Option<Scaling>,
    /// How the products are then moved, in windows of one.
    pub map: Option<Map>,
}

/// A secret unsigned number for each group of a tensor's values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scaling {
    /// Their width.
    pub bits: u32,
    /// Each is worth 2^`zeros` times as much.
    pub zeros: u32,
    /// Which values share one.
    pub groups: Groups,
}

/// Groups that take turns along a tensor, as the filters do in a layer's output.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Groups {
    /// How many there are.
    pub count: usize,
    /// The neighbouring values of one turn.
    pub run: usize,
}

/// Windows into a tensor.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Map {
    /// The places of a window.
    pub width: usize,
    /// Window by window. They count from 1, and place 0 holds a zero.
    #[serde(with = "differences")]
    pub places: Vec<u32>,
}

/// What becomes of a window.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fold {
    /// Its sum. A window of one value is thus a move.
    Add,
    /// Its largest value.
    Max,
}

impl Range {
    /// The highest.
    pub fn most(self) -> i64 {
        self.least + (1 << self.bits) - 1
    }

    /// The nearest of them to `value`.
    pub fn clip(self, value: i64) -> i64 {
        value.clamp(self.least, self.most())
    }

    /// The nearest of them to `real`, if 1 is worth `unit`.
    pub fn round(self, real: f64, unit: f64) -> i64 {
        self.clip((real / unit).round() as i64)
    }

    /// The shortest that starts at `least` and holds `most`.
    pub fn holding(least: i64, most: i64) -> Self {
        Self { least, bits: most.abs_diff(least).max(1).ilog2() + 1 }
    }
}

impl Groups {
    /// The filters of `layer`.
    pub fn of_filters(layer: &Layer) -> Self {
        match layer {
            Layer::Conv(conv) => {
                Self { count: conv.out_channels, run: conv.output().iter().product() }
            }
            Layer::Dense(dense) => Self { count: dense.outputs, run: 1 },
        }
    }

    /// The group of each value in turn, without end.
    pub fn each(self) -> impl Iterator<Item = usize> {
        (0..self.count).cycle().flat_map(move |group| std::iter::repeat_n(group, self.run))
    }

    /// The indices of the values of `group`, in a tensor of `len`.
    pub fn members(self, group: usize, len: usize) -> impl Iterator<Item = usize> {
        let starts = (group * self.run..len).step_by(self.run * self.count);
        starts.flat_map(move |start| start..start + self.run)
    }
}

impl Map {
    /// Windows of one value, at `places` that have passed through a model's arithmetic.
    pub fn of_places(places: &[f64]) -> Self {
        Self { width: 1, places: places.iter().map(|&place| place as u32).collect() }
    }

    /// What `values` has at each place.
    pub fn read<'a, T: Copy + Default>(&'a self, values: &'a [T]) -> impl Iterator<Item = T> + 'a {
        let at =
            |&place: &u32| place.checked_sub(1).map_or_else(T::default, |at| values[at as usize]);
        self.places.iter().map(at)
    }
}

impl Kind {
    /// The tensors that it reads.
    pub fn inputs(&self) -> Vec<usize> {
        match self {
            Self::Input { .. } => Vec::new(),
            Self::Layer { input, .. } | Self::Lookup { input } => vec![*input],
            Self::Sum { terms, .. } => terms.iter().map(|term| term.tensor).collect(),
            Self::Pool { inputs, .. } => inputs.clone(),
        }
    }
}

impl Circuit {
    /// The sizes of its layers, in the order in which they run.
    pub fn layers(&self) -> impl Iterator<Item = Layer> {
        self.steps.iter().filter_map(|step| match step.kind {
            Kind::Layer { shape, .. } => Some(shape),
            _ => None,
        })
    }

    /// Makes each tensor by `make`, from its index and the earlier ones, and gives the outputs. A
    /// tensor is dropped after its last use.
    pub(crate) fn run<T: Clone + Default>(
        &self,
        mut make: impl FnMut(usize, &[T]) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        let mut last_uses = vec![0; self.steps.len()];
        for (index, step) in self.steps.iter().enumerate() {
            step.kind.inputs().into_iter().for_each(|input| last_uses[input] = index);
        }
        self.outputs.iter().for_each(|output| last_uses[output.tensor] = usize::MAX);
        let mut tensors = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            tensors.push(make(index, &tensors)?);
            let spent = step.kind.inputs().into_iter().filter(|&input| last_uses[input] == index);
            spent.for_each(|input| tensors[input] = T::default());
        }
        Ok(self.outputs.iter().map(|output| tensors[output.tensor].clone()).collect())
    }
}

/// Places are stored as the steps between them, which repeat and so compress well.
mod differences {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(places: &[u32], to: S) -> Result<S::Ok, S::Error> {
        let before = |index: usize| index.checked_sub(1).map_or(0, |before| places[before]);
        to.collect_seq(
            (0..places.len()).map(|at| places[at].wrapping_sub(before(at)).cast_signed()),
        )
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<u32>, D::Error> {
        let mut place = 0u32;
        let next = |step| {
            place = place.wrapping_add_signed(step);
            place
        };
        Ok(Vec::<i32>::deserialize(from)?.into_iter().map(next).collect())
    }
}
