//! What is known of the module that is being built: its text, its nets and its parts.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use crate::module::{Module, Port};
use crate::parts::{Account, Activity, Counted, Glue, Parts, Service};
use crate::piece::Pieces;
use crate::text;

/// A wire, a register or an input.
pub(crate) struct Net {
    pub name: String,
    pub width: usize,
    /// The bits that the text has read so far.
    pub read: Vec<Range<usize>>,
}

/// A signal that open inputs of one name are wired to.
pub(crate) struct Shared {
    pub id: usize,
    pub width: usize,
    /// It was shared on purpose, and no input has taken it yet.
    pub awaits_taker: bool,
}

/// A number that has a name.
pub(crate) struct Constant {
    pub name: String,
    pub value: usize,
    pub width: usize,
    /// The id of its signal.
    pub id: usize,
}

/// Instances of one module that serve alike.
pub(crate) struct Copies {
    pub of: Arc<Module>,
    pub count: u64,
    service: Service,
}

impl Copies {
    /// Adds their parts. What a part leaves open, it takes from their service.
    pub fn add_to(&self, parts: &mut Parts) {
        let here = self.service;
        for ((part, own), each) in &self.of.parts {
            let activity = match own.activity {
                Activity::Interval => here.activity,
                Activity::Settings | Activity::Cycle => own.activity,
            };
            let service = Service {
                account: own.account.or(here.account),
                activity,
                gated: own.gated || here.gated,
            };
            *parts.entry((part.clone(), service)).or_default() += each * self.count;
        }
    }
}

/// One module, while it is being built.
#[derive(Default)]
pub struct Builder {
    pub(crate) signals: RefCell<Vec<Pieces>>,
    pub(crate) constants: RefCell<Vec<Constant>>,
    /// Only text needs them, so without it they are just counted.
    pub(crate) nets: RefCell<Vec<Net>>,
    pub(crate) net_count: Cell<usize>,
    pub(crate) ports: RefCell<Vec<Port>>,
    pub(crate) shared: RefCell<HashMap<String, Shared>>,
    pub(crate) body: RefCell<String>,
    pub(crate) children: RefCell<Vec<Copies>>,
    pub(crate) parts: RefCell<Parts>,
    /// That of the hardware that is being added.
    pub(crate) service: Cell<Service>,
}

/// The text, and the nets that it names.
impl Builder {
    pub(crate) fn line(&self, depth: usize, line: impl Display) {
        if !text::muted() {
            text::statement(&mut self.body.borrow_mut(), depth, &line.to_string());
        }
    }

    /// A line that holds a string, which no line break may cut.
    pub(crate) fn unbroken_line(&self, depth: usize, line: &str) {
        self.body.borrow_mut().push_str(&format!("{}{line}\n", "  ".repeat(depth)));
    }

    /// Verilog for some bits of a net, which now count as read.
    pub(crate) fn read(&self, id: usize, bits: Range<usize>) -> String {
        let net = &mut self.nets.borrow_mut()[id];
        net.read.push(bits.clone());
        match bits.len() {
            all if all == net.width => net.name.clone(),
            1 => format!("{}[{}]", net.name, bits.start),
            _ => format!("{}[{}:{}]", net.name, bits.end - 1, bits.start),
        }
    }

    /// Starts a paragraph of the module with a comment.
    pub fn note(&self, comment: &str) {
        if !text::muted() {
            let mut body = self.body.borrow_mut();
            body.push('\n');
            text::comment(&mut body, "  ", comment);
        }
    }
}

/// The count of parts.
impl Builder {
    pub(crate) fn charge(&self, glue: Glue, bits: usize) {
        self.count(Counted::Glue(glue), bits);
    }

    pub(crate) fn count(&self, counted: Counted, bits: usize) {
        *self.parts.borrow_mut().entry((counted, self.service.get())).or_default() += bits as u64;
    }

    /// Takes in `count` copies of `child`.
    pub(crate) fn adopt(&self, child: &Arc<Module>, count: usize) {
        let service = self.service.get();
        let mut children = self.children.borrow_mut();
        match children.last_mut() {
            Some(last) if Arc::ptr_eq(&last.of, child) && last.service == service => {
                last.count += count as u64;
            }
            _ => children.push(Copies { of: child.clone(), count: count as u64, service }),
        }
    }

    /// Bills the hardware that follows as switching so often.
    pub fn switching(&self, activity: Activity) {
        self.service.set(Service { activity, ..self.service.get() });
    }

    /// Starts a paragraph whose hardware, and all that follows, is billed to `account`.
    pub fn section(&self, account: impl Into<Account>, comment: &str) {
        self.service.set(Service { account: Some(account.into()), ..self.service.get() });
        self.note(comment);
    }
}
