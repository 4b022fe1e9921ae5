//! What every command gets.

use std::sync::Arc;

use super::console::Console;
use super::watch::Watch;
use crate::{Options, Team};

pub(super) struct Context {
    pub console: Console,
    pub seed: Option<u64>,
    pub team: Arc<dyn Team>,
}

impl Context {
    pub(super) fn equip(&self, options: &mut Options, watch: &Arc<Watch>) {
        options.set_monitor(watch.clone());
        options.team = self.team.clone();
    }
}
