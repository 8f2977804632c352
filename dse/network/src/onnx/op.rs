//! One node as its rule sees it: inputs, attributes, and what to say when one is not known.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use cheetah_io::input::name::quote;

use super::element::Element;
use super::proto::{self, Attribute, Node};
use super::tensor::{self, Tensor};

/// The first opset in which operators broadcast as NumPy does.
pub const NUMPY_BROADCASTING: i64 = 7;

pub const TRAINING: &str = "it is in training mode; export the model in evaluation mode";

/// Why a tensor has no shape. It passes down the graph, and is an error once a layer needs it.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{why}")]
pub struct Unknown {
    pub why: Arc<str>,
    pub gap: Gap,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Gap {
    /// The model is wrong, or the user must give a size.
    Fault,
    /// We cannot work it out; the file's `value_info` may have it.
    NoRule,
    /// It comes from an operator that was left out.
    Skipped,
}

/// The error of a rule that cannot tell the shape of a valid node.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoRule(pub String);

/// A stored list of up to this many values always carries them. It may hold a zero point for each filter.
const LIST_VALUES: usize = 1 << 18;

pub type TensorOrUnknown = Result<Tensor, Unknown>;

pub struct Op<'a> {
    pub node: &'a Node,
    /// `None` for an optional input that is absent.
    pub inputs: Vec<Option<&'a TensorOrUnknown>>,
    pub opset: i64,
    /// Tensors of up to this many values carry them.
    pub room: usize,
    /// Where external data is.
    pub folder: &'a Path,
    pub trace: RefCell<RuleLog<'a>>,
}

/// What a rule did with its node.
#[derive(Default)]
pub struct RuleLog<'a> {
    read: Vec<&'a str>,
    refusal: Option<String>,
}

/// Attributes of the first opsets that change no result.
const HINTS: [&str; 2] = ["broadcast", "consumed_inputs"];

impl<'a> Op<'a> {
    pub fn attribute(&self, name: &str) -> Option<&'a Attribute> {
        let attribute = self.node.attribute(name)?;
        let read = &mut self.trace.borrow_mut().read;
        if !read.contains(&name) {
            read.push(&attribute.name);
        }
        Some(attribute)
    }

    /// Accepts attributes that have no bearing on the values that the rule computes.
    pub fn accept(&self, names: &[&str]) {
        for name in names {
            self.attribute(name);
        }
    }

    /// Says why the node's values cannot be computed. Its shapes still hold.
    pub fn refuse(&self, cause: impl Into<String>) {
        self.trace.borrow_mut().refusal.get_or_insert_with(|| cause.into());
    }

    pub fn refusal(&self) -> Option<String> {
        self.trace.borrow().refusal.clone()
    }

    /// The attributes that its rule did not read.
    pub fn unread(&self) -> Vec<&'a Attribute> {
        let is_read = |name| HINTS.contains(&name) || self.trace.borrow().read.contains(&name);
        self.node.attribute.iter().filter(|given| !is_read(&given.name)).collect()
    }

    pub fn optional(&self, index: usize) -> Result<Option<&Tensor>> {
        let given = self.inputs.get(index).copied().flatten();
        given.map(|known| known.as_ref().map_err(|unknown| unknown.clone().into())).transpose()
    }

    pub fn input(&self, index: usize) -> Result<&Tensor> {
        self.optional(index)?.with_context(|| format!("its input {} is missing", index + 1))
    }

    pub fn all_inputs(&self) -> Result<Vec<&Tensor>> {
        (0..self.inputs.len().max(1)).map(|index| self.input(index)).collect()
    }

    pub fn int(&self, name: &str, default: i64) -> i64 {
        self.attribute(name).map_or(default, |attribute| attribute.int)
    }

    pub fn float(&self, name: &str, default: f64) -> f64 {
        self.attribute(name).map_or(default, |attribute| attribute.float.into())
    }

    /// An attribute that names an element type, unless it is absent or 0.
    pub fn element(&self, name: &str) -> Option<Element> {
        Some(Element(self.int(name, 0))).filter(|element| element.0 != 0)
    }

    pub fn text(&self, name: &str) -> &str {
        self.attribute(name).and_then(|a| str::from_utf8(&a.text).ok()).unwrap_or_default()
    }

    pub fn ints(&self, name: &str) -> Option<&[i64]> {
        self.attribute(name).map(|attribute| attribute.ints.as_slice())
    }

    /// The values of an input that sets a shape. An empty input counts as absent.
    pub fn values(&self, index: usize) -> Result<Option<&[f64]>> {
        let Some(input) = self.optional(index)?.filter(|input| input.len() > 0) else {
            return Ok(None);
        };
        let unknown = || {
            let name = quote(&self.node.input[index]);
            anyhow!(NoRule(format!(
                "the values of {name} depend on the data or are not in the file"
            )))
        };
        input.values.as_deref().map(Some).ok_or_else(unknown)
    }

    /// A list that old opsets give as an attribute and new ones as an input.
    pub fn list(&self, name: &str, index: usize) -> Result<Option<Vec<i64>>> {
        match self.ints(name) {
            Some(ints) => Ok(Some(ints.to_vec())),
            None => {
                Ok(self.values(index)?.map(|values| values.iter().map(|&v| v as i64).collect()))
            }
        }
    }

    /// The `axes` list, counted from the front.
    pub fn axes(&self, index: usize, rank: usize) -> Result<Option<Vec<usize>>> {
        let resolve = |list: Vec<i64>| {
            ensure!(list.len() <= rank, "it has {} axes for a tensor of rank {rank}", list.len());
            list.into_iter().map(|given| axis(given, rank)).collect()
        };
        self.list("axes", index)?.filter(|list| !list.is_empty()).map(resolve).transpose()
    }

    /// A result of the first input's type.
    pub fn result(
        &self,
        shape: Vec<usize>,
        value: impl FnMut(&[usize]) -> Option<f64>,
    ) -> Result<Tensor> {
        Ok(self.unfilled(shape)?.filled(self.room, value))
    }

    /// The same, by [`Tensor::computed`].
    pub fn whole_result(
        &self,
        shape: Vec<usize>,
        values: impl FnOnce(&[usize]) -> Option<Vec<f64>>,
    ) -> Result<Tensor> {
        Ok(self.unfilled(shape)?.computed(self.room, values))
    }

    pub fn unfilled(&self, shape: Vec<usize>) -> Result<Tensor> {
        let element = self.optional(0)?.map_or(Element::FLOAT, |input| input.element);
        Ok(Tensor { element, ..Tensor::new(shape)? })
    }
}

/// An axis counted from the front.
pub fn axis(given: i64, rank: usize) -> Result<usize> {
    let rank = rank as i64;
    ensure!((-rank..rank).contains(&given), "axis {given} is outside a tensor of rank {rank}");
    Ok(given.rem_euclid(rank) as usize)
}

/// A tensor of the file, with its values if there is room and they can be read.
pub fn stored(stored: &proto::Tensor, room: usize, folder: &Path) -> Result<Tensor> {
    let tensor = Tensor::new(stored.dims.iter().copied())?;
    let room = if tensor.rank() == 1 { room.max(LIST_VALUES) } else { room };
    let values =
        (tensor.len() <= room).then(|| tensor::stored_values(stored, tensor.len(), folder));
    let element = Element(stored.data_type.into());
    Ok(Tensor { values: values.and_then(Result::ok), element, ..tensor })
}
