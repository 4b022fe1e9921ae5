//! The groups' values of each input that varies, beside their population.

use fbc_core::text::nearest;
use fbc_core::{Result, ensure};
use fbc_models::{Member, Population};

use super::Source;
use super::draw::{Axis, BLUE, Figure, Mark, ORANGE, Panel};

/// The most groups that a panel names, and the most that are named at all.
const PER_PANEL: usize = 9;
const NAMED: usize = 60;

/// Of the input of this `name`, or of all that vary.
pub(super) fn groups(source: &Source<'_>, name: Option<&str>) -> Result<Figure> {
    ensure!(
        source.data.group_column().is_some(),
        "the plot `groups` needs an input that varies between groups, and this fit has none"
    );
    let mut all = source.fit.populations(0.95)?;
    ensure!(!all.is_empty(), "this fit has no draws of its groups to plot; calibrate first");
    if let Some(name) = name {
        let hint = nearest(name, all.iter().map(|population| population.input.as_str()));
        all.retain(|population| population.input == name);
        ensure!(!all.is_empty(), "`{name}` is no input that varies between groups{hint}");
    }
    let caption = "Each group's median and 95% interval, in rising order, beside the population that they come from. A group that the data say little of is drawn towards the centre.";
    Ok(Figure::new(all.iter().flat_map(|population| panels(source, population)).collect(), caption))
}

fn panels(source: &Source<'_>, population: &Population) -> Vec<Panel> {
    let mut members = Vec::from_iter(&population.members);
    members.sort_by(|a, b| a.median.total_cmp(&b.median));
    let (count, column) = (members.len(), source.data.group_column().unwrap_or_default());
    let ends = members.iter().flat_map(|member| <[f64; 2]>::from(member.interval));
    let values = source.axis("", &population.input).including(ends);
    let across = |of: &Member| {
        let edges = [f64::NEG_INFINITY, f64::INFINITY];
        Mark::band(edges.map(|edge| [edge, of.interval.0, of.interval.1]), ORANGE).transposed()
    };
    let panel = |members: &[&Member]| {
        let (axis, first) = match count <= NAMED {
            true => {
                (Axis::slots(column, members.iter().map(|member| member.name.clone()).collect()), 0)
            }
            false => (Axis::counting(&format!("{column}, by rank")), 1),
        };
        let placed = || (first..).map(f64::from).zip(members);
        Panel::new(values.clone(), axis).with([
            across(&population.new_member).opacity(0.15).label("95% of new members"),
            across(&population.centre).label("centre, with its 95% interval"),
            Mark::upright(population.centre.median, ORANGE).label("centre, with its 95% interval"),
            Mark::segments(
                placed().map(|(y, member)| [y, member.interval.0, member.interval.1]),
                BLUE,
            )
            .size(if count <= NAMED { 1.6 } else { 0.6 })
            .label("group"),
            Mark::dots(placed().map(|(y, member)| (member.median, y)), BLUE).label("group"),
        ])
    };
    let size = if count <= NAMED { count.div_ceil(count.div_ceil(PER_PANEL)) } else { count };
    members.chunks(size).map(panel).collect()
}
