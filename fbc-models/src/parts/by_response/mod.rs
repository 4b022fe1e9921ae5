//! A bias or a noise for each of several responses, independent of the others'.

mod bias;
mod joint;
mod noise;
mod state;
mod view;

pub(crate) use bias::Biases;
pub(crate) use noise::Noises;
pub(crate) use view::View;
