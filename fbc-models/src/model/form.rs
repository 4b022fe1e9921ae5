//! The settings that name a surrogate, resolved into the one that counts.

use std::sync::Arc;

use super::options::{Binder, Options};
use crate::data::{Data, ResponseSimulator, Simulator};
use crate::parts::Surrogate;

/// Where a model's surrogate comes from. Each takes the place of those after it.
#[derive(Clone, Copy)]
pub(super) enum Form<'a> {
    ResponseSimulator(&'a Arc<dyn ResponseSimulator>),
    ResponseSurrogate(&'a Binder<dyn Surrogate>),
    Custom(&'a Binder<dyn Surrogate>),
    Simulator(&'a Arc<dyn Simulator>),
    OnSite,
    /// One Gaussian process over all inputs.
    Global,
}

impl Form<'_> {
    /// For a message.
    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::ResponseSimulator(_) => "the simulator of several responses",
            Self::ResponseSurrogate(_) => "your own surrogate of several responses",
            Self::Custom(_) => "your own surrogate",
            Self::Simulator(_) => "`simulator`",
            Self::OnSite => "`on_site`",
            Self::Global => "the Gaussian process",
        }
    }
}

impl Options {
    /// Every form that the settings ask for.
    pub(super) fn forms(&self) -> impl Iterator<Item = Form<'_>> {
        let given = [
            self.response_simulator.as_ref().map(Form::ResponseSimulator),
            self.response_surrogate.as_ref().map(Form::ResponseSurrogate),
            self.surrogate.as_ref().map(Form::Custom),
            self.simulator.as_ref().map(Form::Simulator),
            self.on_site.then_some(Form::OnSite),
        ];
        given.into_iter().flatten()
    }

    pub(super) fn form(&self) -> Form<'_> {
        self.forms().next().unwrap_or(Form::Global)
    }

    /// Whether each principal component of these data gets a surrogate of that form.
    pub(super) fn has_components(&self, data: &Data) -> bool {
        !(data.is_scalar()
            || matches!(self.form(), Form::ResponseSimulator(_) | Form::ResponseSurrogate(_)))
    }

    /// Whether each response gets a bias and a noise of its own, with numbered parameters.
    pub(super) fn is_by_response(data: &Data) -> bool {
        !data.is_scalar()
    }

    /// Whether the surrogate is fitted to the runs alone.
    pub fn is_modular(&self, data: &Data) -> bool {
        self.modular
            || self.neighbours.is_some()
            || (self.is_global()
                && !self.full
                && (self.has_components(data) || data.group_column().is_some()))
    }

    /// Whether its surrogate is the built-in process over all inputs.
    pub fn is_global(&self) -> bool {
        matches!(self.form(), Form::Global)
    }
}
