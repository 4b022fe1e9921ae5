//! The command that draws a picture.

use fbc_core::ensure;

use super::args;
use super::comparing::open_all;
use super::context::Context;
use super::format::Format;
use super::predicting::read_at;
use crate::{Error, Plot, PlotKind, Result};

pub(super) fn plot(args: &args::Plot, context: &Context) -> Result<()> {
    let (kind, format): (PlotKind, _) = (args.kind.parse()?, Format::of(&args.out)?);
    check(args, kind)?;
    let all = open_all(&args.dirs, context)?;
    let (opened, seed) = (&all[0].1, context.seed.unwrap_or(1));
    let (fit, like) = (&opened.fit, opened.habits(None, None, context));
    let (data, plot) = (fit.model().data(), Plot::new(fit, kind).seed(seed));
    let plot = args.parameter.iter().fold(plot, |plot, name| plot.parameter(name));
    let plot = args.site.into_iter().fold(plot, Plot::site);
    let plot = args.target.into_iter().fold(plot, |plot, target| plot.target(target.into()));
    let plot = args.label.iter().try_fold(plot, |plot, label| match label.split_once('=') {
        Some((column, text)) => Ok(plot.label(column, text)),
        None => Err(Error::Input(format!("--label takes NAME=TEXT, not `{label}`"))),
    })?;
    let plot = match kind {
        PlotKind::Prediction if args.settings.at.is_some() => {
            let (at, index) = read_at(args.settings.at.as_deref(), &[], data, &like, context)?;
            plot.at(at, index.map(|index| super::predicting::snapped(data, &index)))
        }
        PlotKind::Quantity if !(args.quantity.is_empty() && args.settings.is_empty()) => {
            let wanted = args.settings.wanted(
                &args.quantity,
                (&fit.model().options().quantities, data),
                &like,
                context,
            )?;
            wanted.into_iter().fold(plot, Plot::quantities)
        }
        PlotKind::Compare => plot.compare(&Vec::from_iter(
            all.iter().map(|(name, opened)| (name.as_str(), &opened.fit)),
        )),
        PlotKind::Match => {
            plot.matching(super::matching::options(&args.tolerance, args.cutoff, data, context))
        }
        _ => plot,
    };
    let (svg, warnings) = plot.svg_and_warnings()?;
    context.console.warn(&warnings);
    format.write(&svg, &args.out)
}

/// Refuses what this kind has no use for.
fn check(args: &args::Plot, kind: PlotKind) -> Result<()> {
    let uses = [
        ("a second folder", args.dirs.len() > 1, &[PlotKind::Compare][..]),
        ("--at", args.settings.at.is_some(), &[PlotKind::Prediction, PlotKind::Quantity]),
        ("--target", args.target.is_some(), &[PlotKind::Prediction, PlotKind::Quantity]),
        ("--quantity", !args.quantity.is_empty(), &[PlotKind::Quantity]),
        ("--vary", !args.settings.vary.is_empty(), &[PlotKind::Quantity]),
        ("--tolerance", !args.tolerance.is_empty(), &[PlotKind::Match]),
        ("--cutoff", args.cutoff.is_some(), &[PlotKind::Match]),
    ];
    for (what, is_given, kinds) in uses {
        let names = Vec::from_iter(kinds.iter().map(ToString::to_string)).join("` or `");
        ensure!(
            !is_given || kinds.contains(&kind),
            "{what} is for the plot `{names}`, and not for `{kind}`"
        );
    }
    Ok(())
}
